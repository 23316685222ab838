package registrar

import (
	"errors"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/template"
)

// The $(user.NAME) references that a PathGrant's root may contain, as template.Ref.Name spells them.
const (
	refUser  = "sub"
	refEmail = "email"
	refGroup = "group"
)

// root is a PathGrant's root, with the bucket as its first segment and a slash at the end. Its letter case is folded, because many file
// systems ignore case.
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

// neighbours are all the known users, emails and groups other than a new user's own, in folded case.
type neighbours struct {
	users, emails, groups map[string]bool
	// ledger adds the users whose Accounts were deleted, because their folders may still exist.
	ledger ledger
}

// takesFolder reports whether a root's template would turn the newcomer's user ID or email into a folder that is, or contains, someone
// else's root. A root above that folder is no conflict, because such a root is meant to span users' folders.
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

// foldersBy returns the folders that the root gives the newcomer, cut after the first segment that contains the reference ref. It tries
// every known group, because the newcomer may join any group later.
func (r root) foldersBy(ref string, newcomer names, others *neighbours) (folders []string) {
	at := strings.Index(r.text, "$(user."+ref+")")
	if at < 0 {
		return nil
	}
	text := r.text[:at+strings.Index(r.text[at:], "/")+1]
	head, _ := template.Parse(text) // An invalid template fills to the empty string.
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

// canSpell reports whether the root's parts can be filled with neighbours' names so that the result begins with folder.
func (n *neighbours) canSpell(parts template.Template, groupPrefix, folder string) bool {
	if len(parts) == 0 {
		return false
	}
	first := parts[0]
	if first.Ref == nil {
		rest, fits := strings.CutPrefix(folder, first.Text)
		return strings.HasPrefix(first.Text, folder) || fits && n.canSpell(parts[1:], groupPrefix, rest)
	}
	// A name cannot span a slash, so only the starts of the folder's next segment are tried.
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
