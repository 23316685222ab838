package policy

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/policy/bundle"
)

var hashSyntax = regexp.MustCompile(`^(sha256|blake3):[0-9a-f]{64}$`)

type checkedToken struct {
	object *v1alpha1.APIToken
	token  bundle.Token
	// usable is set if the token is valid and no other token has the same hash.
	usable bool
}

func (ns *namespace) checkTargets() {
	ns.targets = map[string]*bundle.Target{}
	for _, object := range ns.objects.TokenTargets {
		at := ns.report.spec(v1alpha1.KindTokenTarget, object.Name)
		target := bundle.Target{Type: string(object.Spec.Type), ID: string(object.Spec.ID), Workspace: string(object.Spec.Workspace)}
		checkName(at.child("type"), target.Type, target.Type)
		checkName(at.child("id"), target.ID, target.ID)
		ns.targets[object.Name] = nil
		if at.objectValid() {
			ns.targets[object.Name] = &target
		}
	}
}

func (ns *namespace) checkTokens() {
	tokens := byName(ns.objects.APITokens)
	// Invalid and revoked tokens still reserve their hashes, so that a copy of a revoked APIToken cannot revive the token.
	claims := map[string][]string{}
	for _, object := range tokens {
		hash := strings.ToLower(object.Spec.Hash)
		claims[hash] = append(claims[hash], object.Name)
	}
	for _, object := range tokens {
		at := ns.report.spec(v1alpha1.KindAPIToken, object.Name)
		token := ns.compileToken(at, object)
		if !hashSyntax.MatchString(token.Hash) {
			at.child("hash").invalid("", "must be sha256:HEX or blake3:HEX of the token, never the token itself")
			continue
		}
		rival := slices.IndexFunc(claims[token.Hash], func(name string) bool { return name != object.Name })
		if rival >= 0 {
			at.child("hash").unresolved("", "APIToken %q has this hash too, so it opens neither: delete one", claims[token.Hash][rival])
		}
		ns.tokens = append(ns.tokens, checkedToken{object: object, token: token, usable: at.objectValid() && rival < 0})
	}
}

func (ns *namespace) compileToken(at field, object *v1alpha1.APIToken) bundle.Token {
	spec := &object.Spec
	token := bundle.Token{
		Hash:      strings.ToLower(spec.Hash),
		Owner:     string(spec.Owner),
		Workspace: string(spec.Workspace),
		Scope:     string(spec.Scope),
		Roles:     sortedStrings(spec.Roles),
		IssuedAt:  stored.Seconds(spec.IssuedAt),
		ExpiresAt: stored.Seconds(spec.ExpiresAt),
	}
	checkName(at.child("owner"), token.Owner, "")
	token.OwnerSubjects = ns.compileOwnerSubjects(at, token.Owner, spec.OwnerSubjects, spec.OwnerSubjectsExpireAt)
	for i := range spec.Files {
		at := at.child("files").index(i)
		token.Files = append(token.Files, ns.compileFiles(at, &spec.Files[i]))
		if slices.Contains(spec.Files[i].Operations, v1alpha1.OperationCreate) {
			at.child("operations").invalid("create", "only a Share can hold this: remove it")
		}
	}
	if len(token.Files) > 0 {
		token.Roles = append(token.Roles, bundle.NarrowedRole)
	}
	if madeAtGate(object) != "" {
		token.DisplayName = spec.DisplayName
		token.DisplayPrefix = spec.DisplayPrefix
	}
	ns.checkGateList(at.child("gates"), spec.Gates)
	if i := slices.Index(spec.Roles, keeperRole); i >= 0 {
		at.child("roles").index(i).warn(keeperRole, "an API token never carries this role: remove it")
	}
	for i, name := range spec.Targets {
		at := at.child("targets").index(i)
		name := string(name)
		switch target, exists := ns.targets[name]; {
		case !exists:
			at.unresolved(name, "there is no such TokenTarget: %s", suggest.Nearest(name, maps.Keys(ns.targets), "apply one"))
		case target == nil:
			at.unresolved(name, "that TokenTarget is invalid: fix it")
		case target.Workspace != token.Workspace:
			at.unresolved(name, "is in the workspace %q and the token in %q: list only targets of the token's own", target.Workspace, token.Workspace)
		default:
			token.Targets = append(token.Targets, *target)
		}
	}
	return token
}

// indexTokens fills in the Gate's tokens and their hashes, and returns the sorted names of the retired tokens.
func (g *gateCompiler) indexTokens(data *bundle.Data) (retiredNames []string) {
	gate := g.config.Name
	data.Tokens = map[string]bundle.Token{}
	data.TokenHashes = map[string]string{}
	byOwner := map[string][]checkedToken{}
	counted := map[string]bool{}
	for _, checked := range g.ns.tokens {
		data.TokenHashes[checked.token.Hash] = ""
		// An invalid token still counts towards maxTokensPerOwner. Otherwise a mistake in a new token could revive an older, retired token.
		if spec := &checked.object.Spec; !counted[checked.token.Hash] && gateList(spec.Gates).includes(gate) {
			counted[checked.token.Hash] = true
			byOwner[checked.token.Owner] = append(byOwner[checked.token.Owner], checked)
		}
	}
	paused := g.ns.pausedUsers(gate)
	for owner, owned := range byOwner {
		retired := retiredTokens(owned, int(g.spec.Identity.MaxTokensPerOwner))
		for _, checked := range owned {
			switch name := checked.object.Name; {
			case checked.object.Spec.Revoked:
			case retired[name] || slices.Contains(checked.object.Status.RetiredBy, v1alpha1.ObjectName(gate)):
				retiredNames = append(retiredNames, name)
			case checked.usable && g.mayActForOwner(checked.object, checked.object.Spec.OwnerClaims) && !hasLeftWorkspace(checked.object):
				checked.token.OwnerClaims = g.compileOwnerClaims(owner, checked.object.Spec.OwnerClaims)
				if checked.token.Claims != nil {
					checked.token.Roles = append(slices.Clip(checked.token.Roles), bundle.ClaimsMark)
				}
				if paused[owner] {
					checked.token.Roles = append(slices.Clip(checked.token.Roles), bundle.PausedRole)
				}
				checked.token.Forwarded = g.forwards(checked.object)
				data.Tokens[name] = checked.token
				data.TokenHashes[checked.token.Hash] = name
			}
		}
	}
	slices.Sort(retiredNames)
	return retiredNames
}

// retiredTokens returns the names of one owner's retired tokens. It goes through the tokens in order of issue, and retires the oldest whenever
// more than limit are unexpired. A retired token does not come back when a newer token expires or is revoked.
func retiredTokens(owned []checkedToken, limit int) map[string]bool {
	if limit == 0 || len(owned) <= limit {
		return nil
	}
	retired := map[string]bool{}
	slices.SortStableFunc(owned, func(a, b checkedToken) int {
		return cmp.Or(cmp.Compare(a.token.IssuedAt, b.token.IssuedAt), a.object.CreationTimestamp.Compare(b.object.CreationTimestamp.Time))
	})
	var live []checkedToken
	for _, issued := range owned {
		live = slices.DeleteFunc(append(live, issued), func(held checkedToken) bool {
			return held.token.ExpiresAt != 0 && held.token.ExpiresAt <= issued.token.IssuedAt
		})
		if len(live) > limit {
			retired[live[0].object.Name] = true
			live = live[1:]
		}
		// The time of a revocation is unknown, so a revoked token counts towards the limit only at the moment when it was issued.
		live = slices.DeleteFunc(live, func(held checkedToken) bool { return held.object.Spec.Revoked })
	}
	return retired
}

func (r *routeCompiler) compileTargets() {
	for i, target := range r.spec.Targets {
		at := r.at.child("targets").index(i)
		id := r.checkItemTemplate(at.child("id"), target.ID, target.Each != "")
		r.checkEach(at.child("each"), target.Each, id)
		checkOptional(at, target.Optional, id)
		check := bundle.TargetCheck{Type: string(target.Type), ID: string(target.ID), Each: string(target.Each), Optional: target.Optional}
		r.compiled.Targets = append(r.compiled.Targets, check)
	}
	switch targeted := len(r.spec.Targets) > 0; {
	case targeted && r.spec.Untargeted:
		r.at.child("untargeted").invalid("", "contradicts targets: remove one of them")
	case !targeted && !r.spec.Untargeted && r.accepts(v1alpha1.CredentialAgency) && r.pattern.HasWildcard():
		r.matchAt.invalid(r.match, "any agency token could act on whatever the wildcard names: add targets, or untargeted: true")
	}
}
