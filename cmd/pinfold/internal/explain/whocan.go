package explain

import (
	"cmp"
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// Access is one way in which someone can reach a path or a target.
type Access struct {
	Who string `json:"who"`
	// Operations lists the operations that are allowed on the path. A route may still refuse them.
	Operations []string `json:"operations,omitempty"`
	// By is the object that gives the access, as KIND/NAME.
	By   string `json:"by"`
	Note string `json:"note,omitempty"`
}

var (
	grantOperations = []string{"list", "read", "write", "delete"}
	shareOperations = []string{"list", "read", "write", "delete", "create"}
)

// anyone is the placeholder ID for a user who is known only by a group or an email. No Account can have it.
const anyone = "(anyone)"

// WhoCanPath lists who can reach a path. It selects the grants and Shares that might cover the path, and asks Rego about each.
func WhoCanPath(ctx context.Context, p Policy, t *trial.Trial, bucket, path string) ([]Access, error) {
	tokens := map[string][]string{}
	found := []Access{}
	for _, name := range slices.Sorted(maps.Keys(p.Bundle.Data.Tokens)) {
		if token := p.Bundle.Data.Tokens[name]; t.Live(ctx, token.Owner, name) {
			tokens[token.Owner] = append(tokens[token.Owner], name)
		}
	}
	for _, grant := range p.Objects.PathGrants {
		for _, subject := range grant.Spec.Subjects {
			user, needs, mayReach := candidate(grant, subject, path)
			if !mayReach || !t.Live(ctx, user.Subject, "") {
				continue
			}
			for _, via := range accessPaths(p, subject, user, tokens) {
				via = via.withNeeds(needs)
				files, err := t.Reach(ctx, via.user, via.token, bucket, path, grantOperations)
				if err != nil {
					return nil, err
				}
				if operations := allowedBy(grant.Name, files); operations != nil {
					found = append(found, Access{Who: via.who, Operations: operations, By: "PathGrant/" + grant.Name, Note: via.note})
				}
			}
		}
	}
	for _, name := range sharesAbove(p, p.Bundle.Data.Buckets[bucket].Name, path) {
		shared, err := whoCanByShare(ctx, p, t, name, tokens, path)
		if err != nil {
			return nil, err
		}
		found = append(found, shared...)
	}
	byReset, err := whoCanByReset(ctx, p, t, found)
	if err != nil {
		return nil, err
	}
	found = append(found, byReset...)
	slices.SortFunc(found, func(a, b Access) int { return cmp.Or(cmp.Compare(a.Who, b.Who), cmp.Compare(a.By, b.By)) })
	return found, nil
}

func allowedBy(grant string, files []trial.File) (operations []string) {
	for _, file := range files {
		if slices.Contains(file.AllowedBy, grant) {
			operations = append(operations, file.Operation)
		}
	}
	return operations
}

func userOf(subject v1alpha1.Subject) trial.User {
	return trial.User{Subject: cmp.Or(string(subject.User), anyone), Email: fold.Email(string(subject.Email)), Groups: strings.Split(string(subject.Group), "\n")}
}

// rootValue matches the $(user.NAME) references that a root may contain.
var rootValue = regexp.MustCompile(`\$\(user\.(sub|email|group)\)`)

// candidate returns the user within subject who might reach path through the grant. needs lists any email or group that the root requires.
func candidate(grant *v1alpha1.PathGrant, subject v1alpha1.Subject, path string) (user trial.User, needs []string, mayReach bool) {
	user = userOf(subject)
	root := strings.Trim(grant.Spec.Root, "/")
	path = strings.Trim(path, "/") + "/"
	values := rootValue.FindAllStringSubmatch(root, -1)
	if values == nil {
		return user, nil, strings.HasPrefix(path, root)
	}
	literals := rootValue.Split(root, -1)
	for i := range literals {
		literals[i] = regexp.QuoteMeta(literals[i])
	}
	match := regexp.MustCompile("^" + strings.Join(literals, "([^/]+)") + "/").FindStringSubmatch(path)
	if match == nil {
		return user, nil, false
	}
	for i, value := range values {
		switch text := match[i+1]; {
		case value[1] == "sub" && subject.User == "":
			user.Subject = text
		case value[1] == "email" && subject.Email == "":
			user.Email = fold.Email(text)
			needs = append(needs, "email "+text)
		case value[1] == "group":
			user.Groups = append(user.Groups, grant.Spec.GroupPrefix+text)
			needs = append(needs, "group "+grant.Spec.GroupPrefix+text)
		}
	}
	return user, needs, true
}

// withNeeds adds to a user's accessPath the email or groups that the user needs. It leaves a token's accessPath unchanged.
func (a accessPath) withNeeds(needs []string) accessPath {
	switch {
	case a.token != "" || needs == nil:
	case a.who == "group "+v1alpha1.GroupAuthenticated:
		a.who = strings.Join(needs, " and ")
		a.note = "and their API tokens that recorded it"
	default:
		a.note = strings.TrimPrefix(a.note+", with the "+strings.Join(needs, " and "), ", ")
	}
	return a
}

type accessPath struct {
	user             trial.User
	token, who, note string
}

// accessPaths returns the callers who act with a subject's grants: the user, and each API token that carries the subject.
func accessPaths(p Policy, subject v1alpha1.Subject, user trial.User, tokens map[string][]string) []accessPath {
	who := "user " + user.Subject
	as := "email " + string(subject.Email)
	if subject.Group != "" {
		as = "group " + string(subject.Group)
	}
	first := accessPath{user: user, who: who}
	everyone := subject.Group == v1alpha1.GroupAuthenticated
	switch {
	case user.Subject == anyone && subject.User == "":
		first.who = as
	case subject.User == "" && !everyone:
		first.note = "with the " + as
	}
	all := []accessPath{first}
	names := tokens[user.Subject]
	if user.Subject == anyone && subject.User == "" {
		names = slices.Concat(slices.Collect(maps.Values(tokens))...)
	}
	for _, name := range names {
		token := p.Bundle.Data.Tokens[name]
		holds := token.Owner == user.Subject && (subject.User != "" || everyone)
		if holds || slices.Contains(token.OwnerSubjects.OwnerSubjects, bundle.GroupKey(string(subject.Group))) ||
			slices.Contains(token.OwnerSubjects.OwnerSubjects, bundle.EmailKey(string(subject.Email))) {
			all = append(all, accessPath{user: trial.User{Subject: token.Owner}, token: name, who: "APIToken/" + name, note: "within its scope, " + token.Scope})
		}
	}
	if everyone && user.Subject == anyone {
		all[0].note = "and their API tokens"
	}
	return all
}

// WhoCanTarget lists the agency tokens that can reach a target. It selects the tokens that name the target, and asks Rego about each.
func WhoCanTarget(ctx context.Context, p Policy, t *trial.Trial, target trial.Target) ([]Access, error) {
	found := []Access{}
	for _, object := range p.Objects.TokenTargets {
		if string(object.Spec.Type) != target.Type || string(object.Spec.ID) != target.ID {
			continue
		}
		for _, token := range p.Objects.APITokens {
			if !slices.Contains(token.Spec.Targets, v1alpha1.ObjectName(object.Name)) {
				continue
			}
			reaches, err := t.ReachesTarget(ctx, token.Name, target)
			if err != nil {
				return nil, err
			}
			if reaches {
				found = append(found, Access{Who: "APIToken/" + token.Name, By: "TokenTarget/" + object.Name, Note: "owned by " + string(token.Spec.Owner)})
			}
		}
	}
	slices.SortStableFunc(found, func(a, b Access) int { return cmp.Compare(a.Who, b.Who) })
	return found, nil
}

// sharesAbove returns the names of the Shares whose root contains the path.
func sharesAbove(p Policy, bucket, path string) (names []string) {
	for name, share := range p.Bundle.Data.Shares {
		if share.Bucket == bucket && strings.HasPrefix(strings.Trim(path, "/")+"/", share.Root) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// whoCanByShare lists who reaches a path through one Share. It asks Rego about the Share's link, or each receiver and their tokens.
func whoCanByShare(ctx context.Context, p Policy, t *trial.Trial, name string, tokens map[string][]string, path string) (found []Access, _ error) {
	compiled := p.Bundle.Data.Shares[name]
	// A drop box counts for its folder and for the names directly in it, but Rego answers for the folder alone.
	isInBox := !strings.Contains(strings.Trim(strings.TrimPrefix(strings.Trim(path, "/")+"/", compiled.Root), "/"), "/")
	add := func(who string, reach func(path string, operations []string) ([]trial.File, error)) error {
		files, err := reach(path, grantOperations)
		if err == nil && isInBox {
			var inBox []trial.File
			inBox, err = reach(compiled.Root, []string{"create"})
			files = append(files, inBox...)
		}
		access := Access{Who: who, By: "Share/" + name}
		for _, file := range files {
			if i := slices.IndexFunc(file.Shares, func(share trial.Share) bool { return share.Name == name }); i >= 0 {
				access.Operations = append(access.Operations, file.Operation)
				access.Note = chain(file.Shares[i])
			}
		}
		if access.Operations != nil {
			found = append(found, access)
		}
		return err
	}
	if slices.Contains(slices.Collect(maps.Values(p.Bundle.Data.Links)), name) {
		err := add("anyone with the link", func(path string, operations []string) ([]trial.File, error) {
			return t.ReachByLink(ctx, name, compiled.Bucket, path, operations)
		})
		return found, err
	}
	object := p.Objects.Shares[slices.IndexFunc(p.Objects.Shares, func(share *v1alpha1.Share) bool { return share.Name == name })]
	for _, subject := range object.Spec.Subjects {
		user := userOf(subject)
		if !t.Live(ctx, user.Subject, "") {
			continue
		}
		for _, via := range accessPaths(p, subject, user, tokens) {
			err := add(via.who, func(path string, operations []string) ([]trial.File, error) {
				return t.Reach(ctx, via.user, via.token, compiled.Bucket, path, operations)
			})
			if err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}
