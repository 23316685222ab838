package people

import (
	"context"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Everyone is the group of all who are signed in.
const Everyone = "system:authenticated"

// ID returns the user ID that a request means. A name under the accounts' prefix is trimmed and lower-cased, as at a login. Any other
// ID counts byte for byte.
func ID(gate *bundle.Gate, given string) string {
	if name, isAccount := username(gate, given); isAccount && name != "" {
		return gate.Accounts.Prefix + strings.ToLower(name)
	}
	return given
}

// username returns what follows the accounts' prefix in an ID, and whether the ID is under that prefix.
func username(gate *bundle.Gate, id string) (string, bool) {
	if gate.Accounts == nil {
		return "", false
	}
	prefix := gate.Accounts.Prefix
	id = strings.TrimSpace(id)
	if len(id) < len(prefix) || !strings.EqualFold(id[:len(prefix)], prefix) || ground.IsForeign(id, prefix, gate.Prefixes) {
		return "", false
	}
	return strings.TrimSpace(id[len(prefix):]), true
}

// CanExist reports whether anyone could ever sign in with a user ID. Only an Account's ID has a syntax to go by.
func CanExist(gate *bundle.Gate, id string) bool {
	name, isAccount := username(gate, id)
	return !isAccount || writes.Person{Username: name}.Check(true) == nil
}

// Spellings returns the names that typed text may stand for. Text that lacks an issuer's prefix may have any, and the caller's comes first.
func Spellings(c *feature.Call, typed string) (names []string) {
	gate := c.Policy.Gate
	add := func(prefix string, isCallers bool) {
		if isCallers {
			names = slices.Insert(names, 0, prefix+typed)
		} else {
			names = append(names, prefix+typed)
		}
	}
	if gate.Accounts != nil {
		add(gate.Accounts.Prefix, c.Principal().HasAccount())
	}
	for i := range gate.Issuers {
		add(gate.Issuers[i].Prefix, gate.Issuers[i].ID() == c.Principal().Issuer)
	}
	if len(names) == 0 || ground.IsForeign(typed, "", gate.Prefixes) {
		return []string{typed}
	}
	return names
}

// Named returns the known person whose user ID is one of the Spellings of typed text, or nil.
func Named(ctx context.Context, c *feature.Call, typed string) (*Person, *response.Refusal) {
	// A provider's ID may begin or end with a space, so the text is tried as it is before it is trimmed.
	for _, name := range slices.Compact(slices.Concat(Spellings(c, typed), Spellings(c, strings.TrimSpace(typed)))) {
		if person, refusal := Find(ctx, c, ID(c.Policy.Gate, name)); refusal != nil || person != nil && person.IsKnown {
			return person, refusal
		}
	}
	return nil, nil
}

// GroupNamed returns the one of groups that typed text stands for, in any letter case. It returns "" unless there is exactly one.
func GroupNamed(c *feature.Call, typed string, groups []string) string {
	for _, name := range Spellings(c, typed) {
		alike := slices.DeleteFunc(slices.Clone(groups), func(group string) bool { return !strings.EqualFold(group, name) })
		alike = slices.Compact(alike)
		switch {
		case slices.Contains(alike, name):
			return name
		case len(alike) == 1:
			return alike[0]
		}
	}
	return ""
}

// Guess returns the subject that typed text most likely means, when it names nobody whom the caller can find.
func Guess(c *feature.Call, typed string, isGroup bool) writes.Subject {
	name := Spellings(c, typed)[0]
	switch {
	case isGroup:
		return writes.Subject{Group: name}
	case strings.Contains(typed, "@"):
		return writes.Subject{Email: name}
	}
	return writes.Subject{User: ID(c.Policy.Gate, name)}
}

// Describe says in words who a subject is.
func Describe(subject writes.Subject) string {
	switch subject.Group {
	case "":
		return subject.Name()
	case Everyone:
		return "everyone who is signed in"
	}
	return "the group " + subject.Group
}

// Same reports whether two subjects name the same user, email or group.
func Same(a, b writes.Subject) bool {
	return a.User == b.User && a.Group == b.Group && fold.Email(a.Email) == fold.Email(b.Email)
}
