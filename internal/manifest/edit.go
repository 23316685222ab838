package manifest

import (
	"cmp"
	"maps"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/diagnostic"
)

// Edit is a change to one object. Before is nil for a new object, and After is nil for a deleted object.
type Edit struct{ Before, After *Document }

// Replace removes and adds documents in one namespace, and returns the resulting edits. It handles only simple changes, after which the Set
// is what NewSet would build. If a change involves a mistake, a repeated name, a Gate, a Secret or another namespace, Replace changes
// nothing and done is false.
func (s *Set) Replace(namespace string, removed, added []*Document) (edits []Edit, done bool) {
	ns := s.namespaces[namespace]
	if ns == nil || !s.staysWithin(namespace, removed, added) {
		return nil, false
	}
	pairs, isPlain := ns.pair(removed, added)
	if !isPlain {
		return nil, false
	}
	for _, pair := range pairs {
		if pair.Before == nil || pair.After == nil || !pair.Before.SaysTheSame(pair.After) {
			edits = append(edits, pair)
		}
	}
	if slices.ContainsFunc(edits, s.reachesFurther) {
		return nil, false
	}
	for _, d := range removed {
		delete(ns.byKind[d.Kind], d.Name)
	}
	if len(removed) > 0 {
		ns.documents = slices.DeleteFunc(ns.documents, func(d *Document) bool { return pairs[Key{Kind: d.Kind, Name: d.Name}].Before == d })
	}
	for _, d := range added {
		ns.index(d)
	}
	ns.documents = append(ns.documents, added...)
	s.named[namespace] += countNamed(added) - countNamed(removed)
	maps.DeleteFunc(s.named, func(_ string, count int) bool { return count == 0 })
	return edits, true
}

// reachesFurther reports whether an edit may affect something that Replace does not update: a Secret's entries, a second copy of a Gate
// that was set aside, or a Revocation of the same name that applies in every namespace.
func (s *Set) reachesFurther(edit Edit) bool {
	kind := cmp.Or(edit.After, edit.Before).Kind
	return kind == KindSecret || kind == v1alpha1.KindGate || kind == v1alpha1.KindRevocation && len(s.named) > 1
}

// staysWithin reports whether the documents all belong to namespace, and whether changing them moves no other object between namespaces.
func (s *Set) staysWithin(namespace string, removed, added []*Document) bool {
	isElsewhere := func(d *Document) bool {
		return d.Namespace != namespace && (d.Namespace != "" || len(s.named) > 1 || s.fallback() != namespace)
	}
	named := s.named[namespace]
	wouldBeNamed := named+countNamed(added)-countNamed(removed) > 0
	return (named > 0) == wouldBeNamed && !slices.ContainsFunc(removed, isElsewhere) && !slices.ContainsFunc(added, isElsewhere)
}

// pair matches removed and added documents by kind and name. isPlain is false if any of them has a mistake or a repeated name.
func (ns *Namespace) pair(removed, added []*Document) (pairs map[Key]Edit, isPlain bool) {
	pairs = make(map[Key]Edit, max(len(removed), len(added)))
	for _, d := range removed {
		if ns.find(d.Kind, d.Name) != d {
			return nil, false
		}
		pairs[Key{Kind: d.Kind, Name: d.Name}] = Edit{Before: d}
	}
	for _, d := range added {
		key := Key{Kind: d.Kind, Name: d.Name}
		pair := pairs[key]
		if len(d.Findings) > 0 || pair.After != nil || ns.find(d.Kind, d.Name) != pair.Before {
			return nil, false
		}
		pairs[key] = Edit{Before: pair.Before, After: d}
	}
	return pairs, !slices.ContainsFunc(ns.Rejected, func(finding diagnostic.Diagnostic) bool {
		_, touched := pairs[Key{Kind: finding.Kind, Name: finding.Name}]
		return touched
	})
}

// Since returns an Edit for each object of a namespace that was added, changed or removed since an earlier Set.
func (s *Set) Since(earlier *Set, namespace string) (edits []Edit) {
	before := earlier.namespaces[namespace]
	after := s.namespaces[namespace]
	for _, d := range after.distinct() {
		if old := before.find(d.Kind, d.Name); old == nil || !old.SaysTheSame(d) {
			edits = append(edits, Edit{Before: old, After: d})
		}
	}
	for _, d := range before.distinct() {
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
