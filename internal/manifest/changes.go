package manifest

import (
	"cmp"

	"pinfold.dev/pinfold/internal/audit"
)

// Since returns an Edit for each object of a namespace that was added, changed or removed since an earlier Set.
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

// AuditEntry returns the audit entry for an edit, with the file as its author. It returns nil for a Secret.
func (e Edit) AuditEntry(namespace string) *audit.Entry {
	d := cmp.Or(e.After, e.Before)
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
		// An invalid spec may hold a secret that was pasted into the wrong field.
		entry.Spec = nil
	}
	return entry
}
