package diff_test

import (
	"crypto/sha256"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
)

// world is a policy that is drawn from a seed, one choice at a time. Each choice has a key, so that an edit can redraw
// one and leave the others as they are.
type world struct {
	seed int
	// shifts moves the choices that have been edited.
	shifts map[string]int
	// keys are those of the choices that the policy has.
	keys []string
}

func (w *world) pick(key string, values ...string) string {
	if len(values) > 1 {
		w.keys = append(w.keys, key)
	}
	sum := sha256.Sum256(fmt.Append(nil, w.seed, key))
	return values[(int(sum[0])+w.shifts[key])%len(values)]
}

// editOf returns the world with one choice moved on, by at least some steps, and its objects. It returns nil if the choice
// has no other value.
func (w *world) editOf(t *testing.T, key string, objects *policy.Objects, steps int) (*world, *policy.Objects) {
	t.Helper()
	for shift := range 8 {
		edited := &world{seed: w.seed, shifts: map[string]int{key: steps + shift}}
		if other := edited.objects(t); !reflect.DeepEqual(objects, other) {
			return edited, other
		}
	}
	return nil, nil
}

// fields draws a member of an object from each list of values, and leaves out those that are empty.
func (w *world) fields(key string, choices ...[]string) string {
	var members []string
	for i, values := range choices {
		if value := w.pick(fmt.Sprint(key, "/", i), values...); value != "" {
			members = append(members, value)
		}
	}
	return "{" + strings.Join(members, ", ") + "}"
}

// sometimes leaves out an object once in a few worlds.
func (w *world) sometimes(key string, draw func() string) string {
	if w.pick(key, "there", "there", "there", "") == "" {
		return ""
	}
	return draw()
}

// object draws one whose name may change, and that may have been made at the Gate.
func (w *world) object(kind, key string, labels []string, choices ...[]string) string {
	return w.sometimes(key, func() string {
		name := w.pick(key+"/name", "a-", "m-", "z-") + key
		metadata := fmt.Sprintf("{name: %s, labels: {%s}}", name, w.pick(key+"/labels", labels...))
		return fmt.Sprintf("---\n{apiVersion: pinfold.dev/v1alpha1, kind: %s, metadata: %s, spec: %s}\n", kind, metadata, w.fields(key, choices...))
	})
}

func oneOf(values ...string) []string { return values }

// rarely is mostly empty.
func rarely(values ...string) []string { return append(make([]string, 2*len(values)), values...) }

var (
	byHand    = oneOf("")
	maybeMade = oneOf("", "pinfold.dev/made-by: main")
	subjects  = oneOf("subjects: [{user: ann}]", "subjects: [{user: ann}]", "subjects: [{user: 'local:dana'}]", "subjects: [{user: 'sso:bob'}]", "subjects: [{email: ann@a.test}]",
		"subjects: [{group: north}]", "subjects: [{group: south}]", "subjects: [{group: 'local:staff'}]", "subjects: [{group: 'system:authenticated'}]")
	expiries = rarely("expiresAt: 2030-03-01T00:00:00Z")
	owners   = oneOf("owner: ann", "owner: ann", "owner: 'local:dana'", "owner: 'sso:bob'")
	recorded = oneOf("", "ownerSubjects: [{group: north}, {group: south}]", "ownerSubjects: [{group: south}]", "ownerSubjects: [{group: 'local:staff'}]",
		"ownerSubjects: [{group: north}], ownerSubjectsExpireAt: 2030-03-01T00:00:00Z")
	claims    = oneOf("", "ownerClaims: {}", "ownerClaims: {groups: [north, south]}", "ownerClaims: {roles: [editor], email: ann@a.test}")
	signIns   = rarely("ownerIssuer: 'https://plain.test'", "ownerIssuer: 'sso:https://sso.test'")
	links     = oneOf(linkHash("link"), linkHash("link"), linkHash("link"), linkHash("other"))
	issued    = oneOf("issuedAt: 2029-01-01T00:00:00Z")
	elsewhere = rarely("gates: [main]", "gates: [other]")
)

func linkHash(secret string) string { return "linkHash: '" + policytest.TokenHash(secret) + "'" }

func hmacIssuer(name, prefix string) string {
	return fmt.Sprintf("{issuer: 'https://%s.test', audiences: [app], prefix: '%s', trustEmail: true, hmacSecretRef: {name: keys, key: jwt}}", name, prefix)
}

func denying(condition string) string {
	return fmt.Sprintf("rego: %q", "package pinfold.custom\ndeny contains 1 if "+condition)
}

func checking(operation, more string) string {
	return fmt.Sprintf("files: [{operation: %s, bucket: docs, path: $(path.p), %s}]", operation, more)
}

func (w *world) routes() string {
	anyone := oneOf("accept: [user, token, share]", "accept: [user, token, share]", "accept: [user, token]", "accept: [session, share]")
	named := oneOf("", "accept: [user, token]", "accept: [user, token]", "accept: [token, daemon]", "accept: [session]", "accept: [public]")
	roles := rarely("role: editor", "role: admin")
	scopes := rarely("scope: full", "scope: read")
	strict := rarely("strictQuery: {}", "strictQuery: {allow: [all]}", "strictQuery: {allow: [user]}")
	var routes []string
	for _, choices := range [][][]string{
		{oneOf("match: 'GET /files/{p...}'"), anyone, oneOf(checking("read", ""), checking("read", ""), checking("write", ""), "")},
		{oneOf("match: 'PUT /files/{p...}'"), anyone, oneOf(checking("write", ""), checking("write", ""), ""), scopes},
		{oneOf("match: 'DELETE /files/{p...}'"), anyone, oneOf(checking("delete", ""))},
		{oneOf("match: 'GET /alias/{p...}'"), oneOf("accept: [user, token], files: [{operation: read, bucket: papers, path: $(path.p)}]")},
		{oneOf("match: 'GET /mine/{p...}'"), oneOf("accept: [user, token]"), oneOf(checking("read", "relativeToRoot: true"), checking("write", "relativeToRoot: true"))},
		{oneOf("match: '/dav/{p...}'"), oneOf("accept: [user, token, share], webdav: {bucket: docs, path: $(path.p)}")},
		{oneOf("match: GET /reports/all", "match: GET /reports/all", "match: 'GET /reports/all/{$}'", "match: 'GET /Reports/{p}'"), named, roles, scopes},
		{oneOf("match: 'GET /reports/all/{p...}'", "match: GET /reports/all/", "match: /reports/", "match: 'GET /{p}/all'"), named, roles},
		{oneOf("match: 'POST /users/{p}'"), named, rarely("owner: $(path.p)"), scopes, rarely("hide: true")},
		{oneOf("match: 'POST /screens/{p}'"), oneOf("accept: [agency]"), oneOf("targets: [{type: screen, id: $(path.p)}]", "untargeted: true", "")},
		{oneOf("match: /", "match: /other", "match: POST /"), named, roles},
		{oneOf("match: 'GET /list/{p}?all'", "match: 'GET /list/{p}?all=1'", "match: 'GET /list/a?all'", "match: 'GET /list/{p}?user'"), named, roles, strict},
		{oneOf("match: GET /list/a", "match: 'GET /list/{p}'"), rarely("additionalMatches: [GET /list/b]"), rarely("owner: $(query.user)"), strict},
	} {
		key := fmt.Sprint("route-", len(routes))
		routes = append(routes, w.sometimes(key, func() string { return w.fields(key, choices...) + ", " }))
	}
	return "routes: [" + strings.Join(routes, "") + "]"
}

func (w *world) text() string {
	w.keys = nil
	issuers := func(list ...string) string { return "identity: {issuers: [" + strings.Join(list, ", ") + "]}" }
	both := issuers(hmacIssuer("plain", ""), hmacIssuer("sso", "sso:"))
	text := object("Gate", "main", w.fields("gate", oneOf(w.routes()), oneOf("maxBodyBytes: 16"), rarely("strictQuery: {}"),
		oneOf(both, both, both, issuers(hmacIssuer("plain", "")), issuers(hmacIssuer("sso", "sso:"))),
		oneOf("accounts: {prefix: 'local:'}", "accounts: {prefix: 'local:'}", "accounts: {prefix: 'local:'}", ""),
		oneOf("selfService: {shares: {}}", "selfService: {shares: {}, tokens: {}}", "selfService: {shares: {}}", "selfService: {shares: {disableLinks: true}}",
			"selfService: {shares: {maxUploadBytes: 1}}", "selfService: {shares: {}, admin: {}}", "selfService: {shares: {}, admin: {resetPasswords: true}}"),
		oneOf("", "", "", denying(`input.principal.groups[_] in {"north", "local:staff"}`), denying(`"editor" in input.principal.roles`),
			denying(`input.principal.scope == "full"`), denying(`input.principal.subject == "ann"`))))
	text += "---\n{apiVersion: v1, kind: Secret, metadata: {name: keys}, stringData: {jwt: " + policytest.JWTSecret + "}}\n"
	text += object("FileBucket", "docs", w.fields("bucket", oneOf("onViolation: Deny"), oneOf("", "aliases: [papers]"), rarely("workspace: east")))
	// Most worlds have something to share, and someone who holds grants by two groups.
	text += w.object("PathGrant", "sharable", byHand, subjects[:2], oneOf("bucket: docs"), oneOf("root: a", "root: a/b"), oneOf("operations: [read, share]", "operations: [read, write, delete, share]"))
	for i, to := range [][]string{subjects[5:6], subjects[6:7], subjects, subjects, subjects, subjects} {
		text += w.object("PathGrant", fmt.Sprint("grant-", i), byHand, to, oneOf("bucket: docs"), expiries,
			oneOf("root: /", "root: a", "root: a", "root: a/b", "root: a/b", "root: ann", "root: $(user.sub)", "root: a/$(user.group)", "root: $(user.email)"),
			oneOf("operations: [read]", "operations: [write]", "operations: [read, write, share]", "operations: [read, write, delete, share]"))
	}
	for i := range 2 {
		text += w.object("Permit", fmt.Sprint("permit-", i), byHand, subjects, oneOf("role: editor", "role: admin"), expiries, elsewhere)
		text += w.object("APIToken", fmt.Sprint("token-", i), maybeMade, oneOf(fmt.Sprintf("hash: '%s'", policytest.TokenHash(fmt.Sprint("token-", i)))), owners, issued, recorded, claims, signIns, expiries,
			oneOf("scope: read", "scope: write", "scope: full", "scope: full"), rarely("revoked: true"), rarely("workspace: east"), oneOf("", "roles: [editor, admin]"),
			oneOf("displayPrefix: pft_a", "displayPrefix: pft_a", ""),
			rarely("files: [{bucket: docs, root: a, operations: [read, write, delete]}]", "files: [{bucket: docs, root: a, operations: [read, delete]}, {bucket: docs, root: a/b}]"))
	}
	for i, to := range [][]string{links, subjects[:8], subjects[:8]} {
		text += w.object("Share", fmt.Sprint("share-", i), maybeMade, to, owners, issued, recorded, claims, signIns, expiries, rarely("revoked: true"), oneOf("bucket: docs"),
			oneOf("root: a", "root: a/b", "root: ann"), oneOf("operations: [read]", "operations: [read, write, delete]", "operations: [create]", "operations: [read, create]"),
			rarely("rootType: File", "linkHasPassword: true"))
	}
	text += object("TokenTarget", "lobby", w.fields("target", oneOf("type: screen, workspace: east"), oneOf("id: lobby", "id: hall")))
	text += w.object("APIToken", "agency", byHand, oneOf("scope: agency, workspace: east, targets: [lobby], hash: '"+policytest.TokenHash("agency")+"'"), owners)
	text += w.object("Account", "dana", byHand, oneOf("prefix: 'local:', username: dana, passwordHash: '"+policytest.PasswordHash+"'"),
		oneOf("", "groups: [staff]"), rarely("mustChangePassword: true"), rarely("passwordChangedAt: 2029-06-01T00:00:00Z"), rarely("email: dana@a.test"))
	text += w.object("Revocation", "revocation", byHand, oneOf("user: ann", "user: 'local:dana'", "user: 'sso:bob'", "user: nobody", "user: nobody"),
		oneOf("disabled: true", "disabled: true, gates: [other]", "pauseAPITokens: true", "issuedBefore: 2029-12-31T23:59:00Z", "issuedBefore: 2029-12-31T23:59:00Z, includeAPITokens: true"))
	return text
}

// objects has a second Gate, whose issuer may take a prefix from the first.
func (w *world) objects(t *testing.T) *policy.Objects {
	t.Helper()
	objects := policytest.Objects(t, w.text())
	issuer := w.pick("other gate", "", "", hmacIssuer("partner", "partner:"), hmacIssuer("partner", "partner:"), hmacIssuer("rival", "sso:"))
	objects.Add(policytest.Objects(t, object("Gate", "other", "{identity: {issuers: ["+issuer+"]}}")).Gates[0])
	return objects
}
