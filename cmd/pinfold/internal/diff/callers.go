package diff

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/sets"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// caller is a subject, token or link whose access is compared. before or after is nil if that side lacks the token or link.
type caller struct {
	name          string
	before, after *trial.Caller
	// isSubject is set for a user, an email or a group. Such a caller also has the access of every signed-in user.
	isSubject bool
	// subject is the subject's key in the bundle, such as user:alice. It is empty unless isSubject is set.
	subject string
}

// affectedCallers returns the callers whose access might change, given the subjects whose own objects have changed. A change for
// everyone is not repeated for each user.
func (c *comparison) affectedCallers(subjects map[string]bool) (callers []caller) {
	shares := map[string]bool{}
	for _, name := range keysOf(c.before.data.Shares, c.after.data.Shares) {
		was := c.before.data.Shares[name]
		is := c.after.data.Shares[name]
		if !reflect.DeepEqual(was, is) || actsAsAny(subjects, is.Owner, is.OwnerSubjects) {
			shares[name] = true
		}
	}
	// Receivers are added only after the loop above, because no Share can pass on what another Share gives.
	for name := range shares {
		for _, receiver := range slices.Concat(c.before.data.Shares[name].To, c.after.data.Shares[name].To) {
			subjects[receiver] = true
		}
	}
	groups := c.anyGroups()
	// The subject everyone comes first, so that its changes are known and can be left out for the other subjects.
	if subjects[everyone] {
		callers = append(callers, c.subjectCaller(everyone, groups))
	}
	for _, key := range slices.Sorted(maps.Keys(subjects)) {
		if key != everyone {
			callers = append(callers, c.subjectCaller(key, groups))
		}
	}
	return slices.Concat(callers, c.affectedTokens(subjects), c.affectedLinks(shares))
}

func (c *comparison) affectedSubjects() map[string]bool {
	subjects := map[string]bool{}
	for _, change := range bundle.Changes(c.before.data, c.after.data) {
		switch change.Index {
		case bundle.GrantsIndex, bundle.PermitsIndex:
			subjects[change.Key] = true
		case bundle.AccountsIndex, bundle.RevocationsIndex:
			subjects[bundle.UserKey(change.Key)] = true
		}
	}
	return subjects
}

// actsAsAny reports whether a token or Share, given its owner and recorded subjects, uses the grants of any of the subjects.
func actsAsAny(subjects map[string]bool, owner string, recorded bundle.OwnerSubjects) bool {
	return subjects[everyone] || subjects[bundle.UserKey(owner)] || slices.ContainsFunc(recorded.OwnerSubjects, func(key string) bool { return subjects[key] })
}

// affectedTokens returns the tokens whose access might change. It pairs them by hash, because a new name changes nothing for the holder.
func (c *comparison) affectedTokens(subjects map[string]bool) (callers []caller) {
	bucketsChanged := !maps.Equal(c.before.data.Buckets, c.after.data.Buckets)
	holder := func(data *bundle.Data, name string) *trial.Caller {
		if name == "" {
			return nil
		}
		return &trial.Caller{User: trial.User{Subject: data.Tokens[name].Owner}, Token: name}
	}
	for _, hash := range keysOf(c.before.data.TokenHashes, c.after.data.TokenHashes) {
		was := c.before.data.TokenHashes[hash]
		is := c.after.data.TokenHashes[hash]
		token := c.after.data.Tokens[is]
		changed := !reflect.DeepEqual(c.before.data.Tokens[was], token) || bucketsChanged || actsAsAny(subjects, token.Owner, token.OwnerSubjects)
		if changed && was+is != "" {
			callers = append(callers, caller{name: "APIToken/" + cmp.Or(is, was), before: holder(c.before.data, was), after: holder(c.after.data, is)})
		}
	}
	return callers
}

// affectedLinks returns the links whose access might change. It pairs them by hash, because another hash is in other hands.
func (c *comparison) affectedLinks(shares map[string]bool) (callers []caller) {
	holder := func(name string) *trial.Caller {
		if name == "" {
			return nil
		}
		return &trial.Caller{Link: name}
	}
	hadLink := sets.New(slices.Collect(maps.Values(c.before.data.Links))...)
	hasLink := sets.New(slices.Collect(maps.Values(c.after.data.Links))...)
	for _, hash := range keysOf(c.before.data.Links, c.after.data.Links) {
		was := c.before.data.Links[hash]
		is := c.after.data.Links[hash]
		name := "the link of Share/"
		switch {
		case was == "" && hadLink.Has(is):
			name = "the new link of Share/"
		case is == "" && hasLink.Has(was):
			name = "the former link of Share/"
		}
		if was != is || shares[is] {
			callers = append(callers, caller{name: name + cmp.Or(is, was), before: holder(was), after: holder(is)})
		}
	}
	return callers
}

func nameOf(subjectKey string) string {
	if subjectKey == everyone {
		return "everyone signed in"
	}
	return strings.Replace(subjectKey, ":", " ", 1)
}

// subjectCaller returns a made-up user who has the subject key. The user's other attributes are the text of their templates, such as
// $(user.email), so that a root with a template reads as it was written, and equals no other root.
func (c *comparison) subjectCaller(key string, anyGroups []string) caller {
	user := trial.User{Subject: "$(user.sub)", Email: "$(user.email)", Groups: anyGroups}
	switch kind, name, _ := strings.Cut(key, ":"); {
	case kind == "user" && c.hasAccount(name):
		// An Account's user has only the email and the groups that the Account gives.
		user = trial.User{Subject: name}
	case kind == "user":
		user.Subject = name
	case kind == "email":
		user.Email = name
	case key != everyone:
		user.Groups = append(slices.Clip(anyGroups), name)
	}
	who := &trial.Caller{User: user}
	return caller{name: nameOf(key), before: who, after: who, isSubject: true, subject: key}
}

// inOneSegment replaces the characters that a segment of a root cannot hold with their names.
var inOneSegment = strings.NewReplacer("/", "<slash>", `\`, "<backslash>", ";", "<semicolon>", "%", "<percent>")

// anyGroups returns a placeholder group for each groupPrefix among the PathGrants whose root has $(user.group).
func (c *comparison) anyGroups() (groups []string) {
	for _, grant := range slices.Concat(c.before.objects.PathGrants, c.after.objects.PathGrants) {
		switch prefix := grant.Spec.GroupPrefix; {
		case !strings.Contains(grant.Spec.Root, "$(user.group)"):
		case prefix == "":
			groups = append(groups, "$(user.group)")
		default:
			groups = append(groups, prefix+"$(user.group after "+inOneSegment.Replace(prefix)+")")
		}
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}
