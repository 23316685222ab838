package explain

import (
	"cmp"
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// Access is one way to a path or a target.
type Access struct {
	Who string `json:"who"`
	// Operations are those on a path. A route may still refuse them.
	Operations []string `json:"operations,omitempty"`
	// By is the object that gives the access, as KIND/NAME.
	By   string `json:"by"`
	Note string `json:"note,omitempty"`
}

var allOperations = []string{"list", "read", "write", "delete"}

// anyone stands for a user of whom only a group or an email matters.
const anyone = "anyone"

// WhoCanPath lists who reaches a path. It picks the grants that might, and has Rego decide on each.
func WhoCanPath(ctx context.Context, p Policy, t *trial.Trial, bucket, path string) ([]Access, error) {
	tokens, found := map[string][]string{}, []Access{}
	for _, name := range slices.Sorted(maps.Keys(p.Bundle.Data.Tokens)) {
		if token := p.Bundle.Data.Tokens[name]; isLive(p.Bundle, token) {
			tokens[token.Owner] = append(tokens[token.Owner], name)
		}
	}
	for _, grant := range p.Objects.PathGrants {
		for _, subject := range grant.Spec.Subjects {
			user, mayReach := candidate(grant, subject, path)
			if !mayReach {
				continue
			}
			for _, way := range ways(p, subject, user, tokens) {
				files, err := t.Reach(ctx, way.user, way.token, bucket, path, allOperations)
				if err != nil {
					return nil, err
				}
				if operations := allowedBy(grant.Name, files); operations != nil {
					found = append(found, Access{Who: way.who, Operations: operations, By: "PathGrant/" + grant.Name, Note: way.note})
				}
			}
		}
	}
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

// candidate returns the one of a grant's subject who might reach a path by it.
func candidate(grant *v1alpha1.PathGrant, subject v1alpha1.Subject, path string) (trial.User, bool) {
	user := trial.User{Subject: cmp.Or(string(subject.User), anyone), Email: fold.Email(string(subject.Email)), Groups: strings.Split(string(subject.Group), "\n")}
	root, path := strings.Trim(grant.Spec.Root, "/"), strings.Trim(path, "/")+"/"
	const template = "$(user.sub)"
	if !strings.Contains(root, template) || subject.User != "" {
		return user, strings.HasPrefix(path, strings.ReplaceAll(root, template, user.Subject))
	}
	match := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(root), regexp.QuoteMeta(template), "([^/]+)") + "/").FindStringSubmatch(path)
	if match != nil {
		user.Subject = match[1]
	}
	return user, match != nil
}

type way struct {
	user             trial.User
	token, who, note string
}

// ways returns the user, and the tokens that act with a subject's grants.
func ways(p Policy, subject v1alpha1.Subject, user trial.User, tokens map[string][]string) []way {
	who := "user " + user.Subject
	as := cmp.Or(map[bool]string{true: "group " + string(subject.Group)}[subject.Group != ""], "email "+string(subject.Email))
	first, everyone := way{user: user, who: who}, subject.Group == v1alpha1.GroupAuthenticated
	switch {
	case p.Bundle.Data.Revocations[user.Subject].Disabled:
		return nil
	case user.Subject == anyone && subject.User == "":
		first.who = as
	case subject.User == "" && !everyone:
		first.note = "with the " + as
	}
	all := []way{first}
	for _, name := range tokens[user.Subject] {
		if subject.User != "" || everyone {
			all = append(all, way{user: trial.User{Subject: user.Subject}, token: name, who: "APIToken/" + name, note: "within its scope, " + p.Bundle.Data.Tokens[name].Scope})
		}
	}
	if everyone && user.Subject == anyone {
		all[0].note = "and their API tokens"
	}
	return all
}

func isLive(b *bundle.Bundle, token bundle.Token) bool {
	revocation := b.Data.Revocations[token.Owner]
	ended := revocation.Disabled || revocation.TokenCutOff != 0 && token.IssuedAt <= revocation.TokenCutOff
	return !ended && (token.ExpiresAt == 0 || time.Now().Unix() < token.ExpiresAt)
}

func hasTarget(token bundle.Token, target trial.Target) bool {
	return slices.Contains(token.Targets, bundle.Target{Type: target.Type, ID: target.ID, Workspace: token.Workspace})
}

// WhoCanTarget lists the agency tokens that have a target.
func WhoCanTarget(p Policy, target trial.Target) []Access {
	found := []Access{}
	for _, object := range p.Objects.APITokens {
		token, known := p.Bundle.Data.Tokens[object.Name]
		if !known || token.Scope != "agency" || !isLive(p.Bundle, token) || !hasTarget(token, target) {
			continue
		}
		for _, t := range p.Objects.TokenTargets {
			if slices.Contains(object.Spec.Targets, v1alpha1.ObjectName(t.Name)) && string(t.Spec.Type) == target.Type && string(t.Spec.ID) == target.ID {
				found = append(found, Access{Who: "APIToken/" + object.Name, By: "TokenTarget/" + t.Name, Note: "owned by " + token.Owner})
			}
		}
	}
	slices.SortFunc(found, func(a, b Access) int { return cmp.Compare(a.Who, b.Who) })
	return found
}
