package manifest

import (
	"reflect"

	"pinfold.dev/pinfold/internal/audit"
)

// Changes returns an audit entry for each of Pinfold's objects in a namespace that is not as it
// was in an earlier Set. The file stands for whoever made the change.
func (s *Set) Changes(earlier *Set, namespace string) []*audit.Entry {
	before := earlier.documents(namespace)
	after := s.documents(namespace)
	var entries []*audit.Entry
	note := func(action string, d *Document) {
		if d.object == nil {
			return
		}
		entry := audit.Change(action, d.Kind, namespace, d.Name, "file:"+d.File, d.object)
		if !d.Readable() {
			// A secret may have been pasted into it.
			entry.Spec = nil
		}
		entries = append(entries, entry)
	}
	for key, d := range after {
		if old := before[key]; old == nil {
			note(audit.ActionCreated, d)
		} else if old != d && !reflect.DeepEqual(old.object, d.object) {
			note(audit.ActionUpdated, d)
		}
	}
	for key, d := range before {
		if after[key] == nil {
			note(audit.ActionDeleted, d)
		}
	}
	return entries
}

func (s *Set) documents(namespace string) map[Key]*Document {
	if ns := s.namespaces[namespace]; ns != nil {
		return ns.documents
	}
	return nil
}
