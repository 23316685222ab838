package policy_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
)

const annReads = "owner: ann, scope: read"

func TestHashThatOpensNothing(t *testing.T) {
	hash := policytest.TokenHash("one")
	upper := object("APIToken", "b", "{hash: 'sha256:"+strings.ToUpper(hash[len("sha256:"):])+"', "+annReads+"}")
	for _, tc := range []struct {
		name, yaml  string
		class       policy.Class
		field, text string
	}{
		{"revoked", token("a", "one", annReads+", revoked: true"), "", "", ""},
		{"for another Gate", token("a", "one", annReads+", gates: [other]"), "", "", ""},
		{"misspelt revoked", token("a", "one", annReads+", revoke: true"), policy.Invalid, "spec.revoke", `did you mean "revoked"?`},
		{"the daemon's", token("a", "one", "owner: 'system:daemon', scope: read"), policy.Invalid, "spec.owner", "no issuer can assert"},
		{"contested", token("a", "one", annReads) + upper, policy.Unresolved, "spec.hash", "opens neither"},
		{"copy of a revoked one", token("a", "one", annReads+", revoked: true") + upper, policy.Unresolved, "spec.hash", "opens neither"},
		{"copy of an invalid one", token("a", "one", "owner: ann") + upper, policy.Unresolved, "spec.hash", "opens neither"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			result, problems := compile(t, gate("")+object("Gate", "other", "{}")+tc.yaml)
			equal(t, "hashes", result.Bundle.Data.TokenHashes, map[string]string{hash: ""})
			equal(t, "tokens", len(result.Bundle.Data.Tokens), 0)
			if tc.field != "" {
				reported(t, problems, tc.class, tc.field, tc.text)
			}
		})
	}
}

func TestTokenKeepsOnlyItsSoundTargets(t *testing.T) {
	result, problems := compile(t, gate("")+
		token("a", "one", "owner: ann, scope: agency, workspace: east, targets: [fyoer, bad, far, foyer]")+
		object("TokenTarget", "foyer", "{type: t, id: foyer, workspace: east}")+
		object("TokenTarget", "bad", "{type: t, id: 'bad ', workspace: east}")+
		object("TokenTarget", "far", "{type: t, id: far, workspace: west}"))
	reported(t, problems, policy.Unresolved, "spec.targets[0]", `did you mean "foyer"?`)
	reported(t, problems, policy.Unresolved, "spec.targets[1]", "is invalid")
	reported(t, problems, policy.Unresolved, "spec.targets[2]", `is in the workspace "west"`)
	if targets := result.Bundle.Data.Tokens["a"].Targets; len(targets) != 1 || targets[0].ID != "foyer" {
		t.Errorf("got the targets %v, want foyer alone", targets)
	}
}

func TestKeeperIsWarnedOf(t *testing.T) {
	_, problems := compile(t, gate("")+token("a", "one", annReads+", roles: [keeper]")+object("Permit", "p", "{subjects: [{user: ann}], role: keeper}"))
	reported(t, problems, policy.Warning, "spec.roles[0]", "never carries this role")
	reported(t, problems, policy.Warning, "spec.role", "only for the user system:daemon")
}

func TestMaxTokensPerOwner(t *testing.T) {
	issued := func(name, year, rest string) string {
		return token(name, name, annReads+", issuedAt: '"+year+"-01-01T00:00:00Z', "+rest)
	}
	for _, tc := range []struct {
		name, third string
		want        []string
	}{
		{"the oldest is retired", issued("c", "2023", ""), []string{"a", "c"}},
		{"one without issuedAt is oldest", token("c", "c", annReads), []string{"a", "b"}},
		{"another owner's", token("c", "c", "owner: bob, scope: read"), []string{"a", "b", "c"}},
		{"a revoked one frees its place", issued("c", "2021", "revoked: true"), []string{"a", "b"}},
		{"revoking brings none back", issued("c", "2023", "revoked: true"), []string{"a"}},
		{"one that had expired does too", issued("c", "2021", "expiresAt: '2021-06-01T00:00:00Z'"), []string{"a", "b", "c"}},
		{"a later expiry brings none back", issued("c", "2023", "expiresAt: '2023-06-01T00:00:00Z'"), []string{"a", "c"}},
		{"nor does a mistake", issued("c", "2023", "bad: 1"), []string{"a"}},
		{"a copy takes no second place", token("c", "a", annReads+", issuedAt: '2023-01-01T00:00:00Z'"), []string{"b"}},
	} {
		result, _ := compile(t, gate("identity: {maxTokensPerOwner: 2}")+issued("a", "2022", "")+issued("b", "2020", "")+tc.third)
		equal(t, tc.name, slices.Sorted(maps.Keys(result.Bundle.Data.Tokens)), tc.want)
	}
}
