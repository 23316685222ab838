package registrar

import (
	"errors"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/template"
)

// The values that a PathGrant's root may hold, by their template.Ref's Name.
const (
	refUser  = "sub"
	refEmail = "email"
	refGroup = "group"
)

// root is a PathGrant's, with its bucket as the first segment and a slash at the end. Its case is folded, as many
// file systems fold it.
type root struct {
	text        string
	parts       template.Template
	groupPrefix string
}

func rootOf(grant *v1alpha1.PathGrant) root {
	text := fold.Case(string(grant.Spec.Bucket) + "/" + strings.Trim(grant.Spec.Root, "/") + "/")
	parts, _ := template.Parse(text) // A root with a mistake has no parts, and gives no folder.
	return root{text: text, parts: parts, groupPrefix: fold.Case(grant.Spec.GroupPrefix)}
}

// neighbours are the users, emails and groups that are known besides a newcomer, in folded case.
type neighbours struct {
	users, emails, groups map[string]bool
	// ledger has the users whose Accounts are gone. Their folders may not be.
	ledger ledger
}

// takesFolder reports whether some root with a template would give a newcomer a folder, by one of their names,
// at or under which someone else's root lies. A root above that folder is meant to span people's folders.
func (objects census) takesFolder(newcomer names, ledger ledger) bool {
	others := objects.neighboursOf(newcomer, ledger)
	isAnother := func(subject v1alpha1.Subject) bool { return !newcomer.include(subject) }
	var folders []string
	var held []root
	for _, object := range objects {
		grant, isGrant := object.(*v1alpha1.PathGrant)
		if !isGrant {
			continue
		}
		root := rootOf(grant)
		folders = append(folders, root.foldersBy(refUser, newcomer, others)...)
		folders = append(folders, root.foldersBy(refEmail, newcomer, others)...)
		if slices.ContainsFunc(grant.Spec.Subjects, isAnother) {
			held = append(held, root)
		}
	}
	slices.Sort(folders)
	return slices.ContainsFunc(slices.Compact(folders), func(folder string) bool {
		return slices.ContainsFunc(held, func(r root) bool { return others.canSpell(r.parts, r.groupPrefix, folder) })
	})
}

func (objects census) neighboursOf(newcomer names, ledger ledger) *neighbours {
	others := &neighbours{users: map[string]bool{}, emails: map[string]bool{}, groups: map[string]bool{}, ledger: ledger}
	for _, object := range objects {
		for _, subject := range subjectsOf(object) {
			switch {
			case newcomer.include(subject):
			case subject.User != "":
				others.users[fold.Case(string(subject.User))] = true
			case subject.Email != "":
				others.emails[fold.Case(string(subject.Email))] = true
			case subject.Group != "":
				others.groups[fold.Case(string(subject.Group))] = true
			}
		}
	}
	return others
}

var errNoValue = errors.New("the newcomer has no such name")

// foldersBy returns what the root gives a newcomer, down to the first segment that has a reference. They may
// later join any group.
func (r root) foldersBy(ref string, newcomer names, others *neighbours) (folders []string) {
	at := strings.Index(r.text, "$(user."+ref+")")
	if at < 0 {
		return nil
	}
	text := r.text[:at+strings.Index(r.text[at:], "/")+1]
	head, _ := template.Parse(text) // One with a mistake fills to nothing.
	add := func(group string) {
		values := map[string]string{refUser: newcomer.user, refEmail: newcomer.email, refGroup: group}
		folder, err := head.Fill(func(ref template.Ref) (string, error) {
			if values[ref.Name] == "" {
				return "", errNoValue
			}
			return values[ref.Name], nil
		})
		if err == nil && folder != "" {
			folders = append(folders, folder)
		}
	}
	if !strings.Contains(text, "$(user."+refGroup+")") {
		add("")
		return folders
	}
	for group := range others.groups {
		if name, fits := strings.CutPrefix(group, r.groupPrefix); fits {
			add(name)
		}
	}
	return folders
}

// canSpell reports whether the neighbours' names can fill some parts of a root so that they begin with a folder.
func (n *neighbours) canSpell(parts template.Template, groupPrefix, folder string) bool {
	if len(parts) == 0 {
		return false
	}
	first := parts[0]
	if first.Ref == nil {
		rest, fits := strings.CutPrefix(folder, first.Text)
		return strings.HasPrefix(first.Text, folder) || fits && n.canSpell(parts[1:], groupPrefix, rest)
	}
	// A value stays within its segment.
	for length := strings.Index(folder, "/"); length > 0; length-- {
		if n.have(first.Ref.Name, groupPrefix, folder[:length]) && n.canSpell(parts[1:], groupPrefix, folder[length:]) {
			return true
		}
	}
	return false
}

func (n *neighbours) have(ref, groupPrefix, value string) bool {
	switch ref {
	case refUser:
		return n.users[value] || n.ledger[nameEntry(value)]
	case refEmail:
		return n.emails[value]
	}
	return n.groups[groupPrefix+value]
}
