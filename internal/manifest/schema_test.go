package manifest_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var hash = "hash: '" + policytest.TokenHash("a") + "'"

func TestRejections(t *testing.T) {
	const grant = "subjects: [{user: ann}], bucket: b, "
	for _, tc := range []struct{ kind, spec, want string }{
		{"PathGrant", "subjects: [{user: ann}], bucket: b", "spec.root: is required: add it"},
		{"PathGrant", grant + "rot: a", `spec.rot: is an unknown field: did you mean "root"?`},
		{"PathGrant", grant + "root: 007", `spec.root: "007": must be a string: put it in quotes`},
		{"PathGrant", grant + "root: no", `spec.root: "no": must be a string: put it in quotes`},
		{"PathGrant", grant + "root: a/../b", `spec.root: "a/../b": must not have a . or .. segment`},
		{"PathGrant", grant + "root: a//b", `spec.root: "a//b": must not have an empty segment`},
		{"PathGrant", grant + "root: " + strings.Repeat("a", 1025), "spec.root: may not be more than 1024"},
		{"PathGrant", grant + "root: a, operations: read", `spec.operations: "read": must be a list`},
		{"PathGrant", grant + "root: a, operations: [Read]", `spec.operations[0]: "Read": is not allowed here: write one of "list", "read", "write", "delete"`},
		{"PathGrant", grant + "root: a, operations: [read, read]", `spec.operations[1]: "read": stands twice`},
		{"PathGrant", grant + "root: a, expiresAt: 2030-01-31", `spec.expiresAt: "2030-01-31": must be a date, a time and a zone`},
		{"Permit", "role: r, subjects: [ann]", `spec.subjects[0]: "ann": must be a mapping, with the fields email, group, user`},
		{"Permit", "role: r, subjects: [{user: a, group: b}]", "spec.subjects[0]: set exactly one of user, email and group"},
		{"APIToken", "owner: a, scope: read, hash: 'md5:00'", "spec.hash: must be sha256:HEX or blake3:HEX"},
		{"APIToken", "owner: a, scope: read, targets: [t], " + hash, "spec.targets: only a token with scope agency has targets"},
		{"APIToken", "owner: a, scope: read, revoked: 'yes', " + hash, `spec.revoked: "yes": must be true or false`},
		{"Revocation", "user: a", "spec: set issuedBefore to the cut-off, or disabled to true"},
		{"Gate", "tickets: {ttl: 1d}", `spec.tickets.ttl: "1d": must be a duration from 1s`},
		{"Gate", "tickets: {ttl: 10ms}", `spec.tickets.ttl: "10ms": must be a duration from 1s`},
		{"Gate", "maxBodyBytes: 1Mi", `spec.maxBodyBytes: "1Mi": must be a whole number`},
		{"Gate", "maxBodyBytes: .inf", `spec.maxBodyBytes: ".inf": must be a whole number`},
		{"Gate", "workload: {serviceAccounts: [a], port: 15480}", `spec.workload.port: "15480": must differ from listenPort`},
		{"Gate", "routes: [{match: /a}, {match: /a}]", `spec.routes[1]: "/a": stands twice`},
		{"Gate", "identity: {jwtFrom: [{}]}", "spec.identity.jwtFrom[0]: set exactly one of cookie, header and query"},
		{"Gate", "identity: {workspaceSelectors: [{}]}", "spec.identity.workspaceSelectors[0]: set exactly one of header and query"},
		{"Gate", "identity: {issuers: [{issuer: a}]}", "spec.identity.issuers[0]: set issuer and audiences"},
		{"Gate", "identity: {issuers: [{issuer: a, audiences: [a], jwks: a, jwksURI: a}]}", "spec.identity.issuers[0]: set at most one of"},
		{"Gate", "identity: {issuers: [{issuer: a, audiences: [a], prefix: p}]}", `spec.identity.issuers[0].prefix: "p": must be letters`},
	} {
		contains(t, check(object(tc.kind, "x", "{"+tc.spec+"}")), "p.yaml:5: error: "+tc.kind+` "x": `+tc.want)
	}
}

func TestUpdateRules(t *testing.T) {
	token := hash + ", scope: read, owner: ann"
	const early, late = "'2020-01-01T00:00:00Z'", "'2021-01-01T00:00:00Z'"
	for _, tc := range []struct{ kind, before, after, want string }{
		{"APIToken", token, token + ", revoked: true", ""},
		{"APIToken", token + ", revoked: true", token, "spec.revoked: cannot be unset"},
		{"APIToken", token, token + "e", `spec.owner: "anne": is immutable`},
		{"APIToken", token, token + ", issuedAt: " + late, `spec.issuedAt: "2021-01-01T00:00:00Z": is immutable`},
		{"APIToken", token, "scope: read, owner: ann, hash: '" + policytest.TokenHash("b") + "'", "spec.hash: is immutable"},
		{"Revocation", "user: a, issuedBefore: " + early, "user: a, issuedBefore: " + late, ""},
		{"Revocation", "user: a, issuedBefore: " + late, "user: a, issuedBefore: " + early, "can only rise"},
		{"Revocation", "user: a, issuedBefore: " + late, "user: a, disabled: true", "can only rise"},
	} {
		read := func(spec string) *manifest.Document {
			return manifest.Parse("p.yaml", []byte(object(tc.kind, "x", "{"+spec+"}"))).Documents[0]
		}
		var got string
		for _, finding := range read(tc.after).CheckUpdate(read(tc.before)) {
			got += finding.Detail()
		}
		if (got == "") != (tc.want == "") || !strings.Contains(got, tc.want) {
			t.Errorf("%s: got %q, want %q", tc.after, got, tc.want)
		}
	}
}
