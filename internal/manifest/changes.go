package manifest

import "pinfold.dev/pinfold/internal/audit"

// Since returns the objects of a namespace that are not as they were in an earlier Set.
func (s *Set) Since(earlier *Set, namespace string) (edits []Edit) {
	before := earlier.namespaces[namespace]
	after := s.namespaces[namespace]
	for d := range after.distinct() {
		if old := before.find(d.Kind, d.Name); old == nil || !old.SaysTheSame(d) {
			edits = append(edits, Edit{Before: old, After: d})
		}
	}
	for d := range before.distinct() {
		if after.find(d.Kind, d.Name) == nil {
			edits = append(edits, Edit{Before: d})
		}
	}
	return edits
}

// AuditEntry returns nil for a Secret. The file stands for whoever made the change.
func (e Edit) AuditEntry(namespace string) *audit.Entry {
	d := e.document()
	if d.Kind == KindSecret {
		return nil
	}
	action := audit.ActionUpdated
	switch {
	case e.Before == nil:
		action = audit.ActionCreated
	case e.After == nil:
		action = audit.ActionDeleted
	}
	entry := audit.Change(action, d.Kind, namespace, d.Name, "file:"+d.File, d.Object())
	if !d.Readable() {
		// A secret may have been pasted into it.
		entry.Spec = nil
	}
	return entry
}
