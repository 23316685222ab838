// Package policytest gives tests their policies and credentials.
package policytest

import (
	"crypto/hmac"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
)

// Library is a policy with every kind of object and route. Its Gate and its namespace are both
// called library, and the constants below are its secrets.
//
//go:embed library.yaml
var Library string

// People is a policy with accounts and self-service. It has the names and secrets of Library.
//
//go:embed people.yaml
var People string

// Password is that of each Account, and PasswordHash its hash.
//
//nolint:gosec // They open nothing but tests.
const (
	Password     = "seven green herons"
	PasswordHash = "$argon2id$v=19$m=19456,t=2,p=1$W1/jfhVfPLRlaih/JWUIcQ$AO1X8EF/HgVCVq6GlPbYWQPwEAzK/iz72BwUHNhrneQ"
)

// Account returns the YAML of one of People's. more are further fields of its spec.
func Account(username string, more ...string) string {
	return Object("Account", username, fmt.Sprintf(`{prefix: "local:", username: %s, passwordHash: %q, %s}`, username, PasswordHash, strings.Join(more, ", ")))
}

// The secrets of Library.
//
//nolint:gosec // They open nothing but tests.
const (
	JWTSecret     = "library-jwt-secret-for-tests-only-0000000"
	WebhookSecret = "library-webhook-secret-for-tests-only-000"
	TicketKey     = "library-ticket-key-for-tests-only-0000002"
	OldTicketKey  = "library-ticket-key-for-tests-only-0000001"
	Issuer        = "https://login.library.test"
	Audience      = "library"
)

// Compile compiles the only Gate in some YAML, and fails the test if that has a mistake.
func Compile(tb testing.TB, yaml string) *policy.Result {
	tb.Helper()
	result, problems := CompileAnyway(tb, yaml)
	if manifest.HasErrors(problems) {
		tb.Fatalf("the policy has mistakes: %v", problems)
	}
	return result
}

// CompileAnyway compiles the only Gate in some YAML, whatever mistakes that has.
func CompileAnyway(tb testing.TB, yaml string) (*policy.Result, []manifest.Problem) {
	tb.Helper()
	return CompileGate(tb, yaml, "")
}

// CompileGate compiles one Gate in some YAML, whatever mistakes that has. The compiler's problems have no place.
func CompileGate(tb testing.TB, yaml, name string) (*policy.Result, []manifest.Problem) {
	tb.Helper()
	objects, gate, problems := read(tb, yaml, name)
	result, err := policy.Compile(objects, gate)
	if err != nil {
		tb.Fatal(err)
	}
	for _, d := range result.Diagnostics {
		found := diagnostic.Diagnostic{Class: diagnostic.Class(d.Class), Kind: d.Kind, Name: d.Name, Field: d.Field, Line: d.Line, Value: d.Value, Message: d.Message}
		problems = append(problems, manifest.Problem{Diagnostic: found})
	}
	return result, problems
}

// Objects returns what some YAML with one Gate holds.
func Objects(tb testing.TB, yaml string) *policy.Objects {
	tb.Helper()
	objects, _, problems := read(tb, yaml, "")
	if manifest.HasErrors(problems) {
		tb.Fatal(problems)
	}
	return objects
}

// read returns the objects in the namespace of a Gate, that Gate's name, and the problems of reading.
func read(tb testing.TB, yaml, name string) (*policy.Objects, string, []manifest.Problem) {
	tb.Helper()
	set := manifest.Load([]*manifest.File{manifest.Parse("policy.yaml", []byte(yaml))})
	gate, err := set.FindGate(name)
	if err != nil {
		tb.Fatalf("%v: %v", err, set.Problems())
	}
	ns := set.Namespace(gate.Namespace)
	objects := &policy.Objects{Secrets: ns.Secrets}
	for _, finding := range ns.Rejected {
		rejected := policy.Diagnostic{Class: policy.Class(finding.Class), Kind: finding.Kind, Name: finding.Name, Field: finding.Field}
		objects.Rejected = append(objects.Rejected, rejected)
	}
	for _, object := range ns.Objects() {
		objects.Add(object)
	}
	return objects, gate.Name, set.Problems()
}

// Object returns the YAML of one object, to be added to a policy. spec is YAML in flow style. The
// object names no namespace, so it joins that of the others.
func Object(kind, name, spec string) string {
	return fmt.Sprintf("---\napiVersion: pinfold.dev/v1alpha1\nkind: %s\nmetadata: {name: %q}\nspec: %s\n", kind, name, spec)
}

// Edit replaces the first old in a policy, and fails the test if there is none.
func Edit(tb testing.TB, yaml, old, replacement string) string {
	tb.Helper()
	if !strings.Contains(yaml, old) {
		tb.Fatalf("the policy has no %q", old)
	}
	return strings.Replace(yaml, old, replacement, 1)
}

// WithRoutes adds routes, each in YAML's flow style, to the Gate of Library.
func WithRoutes(tb testing.TB, yaml string, routes ...string) string {
	tb.Helper()
	return Edit(tb, yaml, "\n  routes:\n", "\n  routes:\n    - "+strings.Join(routes, "\n    - ")+"\n")
}

// WithSettings adds lines of YAML to the spec of Library's Gate.
func WithSettings(tb testing.TB, yaml string, lines ...string) string {
	tb.Helper()
	return Edit(tb, yaml, "\nspec:\n", "\nspec:\n  "+strings.Join(lines, "\n  ")+"\n")
}

// Stateful is Library with sessions, limits, and routes that hang on the app's answer.
func Stateful(tb testing.TB) string {
	tb.Helper()
	yaml := WithSettings(tb, Library, "sessions: {maxPerUser: 2}", "limits:",
		"  - {name: address, requests: 3, per: 15m, count: Failures}",
		"  - {name: account, requests: 4, per: 30m, count: Failures, by: $(body.name)}",
		"  - {name: visits, requests: 3, per: 1m}",
		"  - {name: searches, requests: 2, per: 10m, by: $(user.sub)}")
	return WithRoutes(tb, yaml,
		"{match: POST /login, accept: [public], limits: [address, account]}",
		"{match: POST /refresh, accept: [public], once: $(body.token)}",
		"{match: POST /password, accept: [user, token], signOut: true}",
		"{match: GET /search, limits: [searches]}",
		"{match: /browse, accept: [user, public], limits: [visits, searches]}",
		"{match: GET /events, accept: [user, token], stream: true}",
		"{match: GET /events/staff, role: curator, stream: true}",
		"{match: 'GET /events/scans/{path...}', stream: true, files: [{operation: read, bucket: scans, path: $(path.path)}]}")
}

// Apps is Stateful with a route for each protocol, and for each field that real apps need.
func Apps(tb testing.TB) string {
	tb.Helper()
	return WithRoutes(tb, WithSettings(tb, Stateful(tb), "pathCheck: {}"),
		"{match: '/dav/{bucket}/{path...}', accept: [user, token], webdav: {bucket: $(path.bucket), path: $(path.path)}}",
		"{match: POST /upload, upload: {bucket: scans, path: $(body.folder)}}",
		"{match: POST /upload/capped, maxBodyBytes: 2000000, upload: {bucket: scans, path: rare/maps}}",
		"{match: '/resumable/{id...}', accept: [user, token], tus: {bucket: scans, path: $(upload.folder), filename: $(upload.filename)}}",
		"{match: 'PUT /slot/{path...}', accept: [user, ticket], ticket: {scope: shelf}, files: [{operation: write, bucket: scans, path: $(path.path)}]}",
		"{match: 'GET /slot/{path...}', accept: [user, ticket], ticket: {scope: shelf}, files: [{operation: read, bucket: scans, path: $(path.path)}]}",
		"{match: POST /notebooks, files: [{operation: read, bucket: scans, path: $(body.copy_from), optional: true}]}",
		"{match: GET /top, onViolation: Deny, files: [{operation: list, bucket: scans, path: $(query.under=)}]}",
		"{match: GET /find, sendRoots: {bucket: scans}}",
		"{match: GET /pages, accept: [session]}")
}

// Token returns the API token that Library's APIToken of the given name stands for.
func Token(name string) string {
	return "pft_" + name + strings.Repeat("0", 43-len(name))
}

// TokenHash returns the hash field for a token.
func TokenHash(token string) string {
	return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(token)))
}

// Claims are the claims of a JWT or a ticket. They are of any type, since tests send wrong ones.
type Claims map[string]any

// With returns c with changes made. A nil value removes its claim.
func (c Claims) With(changes Claims) Claims {
	merged := Claims{}
	for _, from := range []Claims{c, changes} {
		for name, value := range from {
			merged[name] = value
			if value == nil {
				delete(merged, name)
			}
		}
	}
	return merged
}

// User returns claims that Library accepts for an hour from issuedAt.
func User(subject string, issuedAt int64, groups ...string) Claims {
	return Claims{"iss": Issuer, "aud": Audience, "sub": subject, "iat": issuedAt, "exp": issuedAt + 3600, "groups": groups}
}

// JWT signs c with HS256 and Library's secret. It uses none of the product's code.
func (c Claims) JWT() string {
	return Signed(JWTSecret, Claims{"alg": "HS256", "typ": "JWT"}.Encode()+"."+c.Encode())
}

// Ticket signs c as an app that holds Library's ticket key would.
func (c Claims) Ticket() string {
	return Signed(TicketKey, c.Encode())
}

// Encode returns c as JSON in unpadded base64url.
func (c Claims) Encode() string {
	encoded, err := json.Marshal(c)
	if err != nil {
		panic(err)
	}
	return base64.RawURLEncoding.EncodeToString(encoded)
}

// Signed returns text, a dot, and its HMAC-SHA256 in unpadded base64url.
func Signed(key, text string) string {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(text))
	return text + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// WithIssuer puts an issuer, in flow style, before the Gate's own.
func WithIssuer(tb testing.TB, yaml, issuer string) string {
	tb.Helper()
	return Edit(tb, yaml, "    issuers:\n", "    issuers:\n      - "+issuer+"\n")
}
