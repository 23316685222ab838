package wiring_test

import (
	"encoding/json"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// describedSite has every built-in route, and holds what is sent to it and what it answers to the OpenAPI file.
type describedSite struct {
	*Site
	provider *fakeidp.Provider
	// operations are by the match of their route, and untried those that no request has had.
	operations, untried map[string]*openapi3.Operation
}

func newDescribedSite(t *testing.T) *describedSite {
	t.Helper()
	api, err := openapi3.NewLoader().LoadFromFile(filepath.Join(e2e.Root(), "docs", "openapi.yaml"))
	e2e.Must(t, err)
	e2e.Must(t, api.Validate(t.Context()))
	s := &describedSite{operations: map[string]*openapi3.Operation{}}
	for path, item := range api.Paths.Map() {
		if strings.HasSuffix(path, "/") {
			path += "{$}"
		}
		for method, operation := range item.Operations() {
			s.operations[method+" /_pinfold"+path] = operation
		}
	}
	s.untried = maps.Clone(s.operations)
	s.provider = fakeidp.Start(t, func() int64 { return s.Now })
	yaml := policytest.Edit(t, s.provider.Policy(t), "sessions: {}", `accounts: {prefix: "local:"}`+"\n  browser: {url: 'https://library.test'}\n  pathCheck: {}\n  assertion: {}")
	yaml = policytest.Edit(t, yaml, "openSignUp: true", "openSignUp: true, resetPasswords: true")
	s.Site = NewSite(t, policytest.WithRoutes(t, yaml, "{match: /s3/, s3: true}")+
		policytest.Object("FileBucket", "store", "{s3: {endpoint: 'https://s3.test', bucket: store, credentialsSecretRef: {name: store}}}")+
		"---\n{apiVersion: v1, kind: Secret, metadata: {name: store, labels: {pinfold.dev/secret: 'true'}}, stringData: {AWS_ACCESS_KEY_ID: a, AWS_SECRET_ACCESS_KEY: b}}\n")
	return s
}

// call sends a request whose path is below /_pinfold/. It must succeed.
func (s *describedSite) call(line string, headers ...string) response.Response {
	s.T.Helper()
	req := NewRequest(strings.Replace(line, " ", " /_pinfold/", 1), headers...)
	answer, trace := s.Trace(s.T.Context(), req)
	if trace.Refusal != nil {
		s.T.Fatalf("%s: %v", line, trace.Refusal)
	}
	operation := s.operations[trace.Route.Match]
	delete(s.untried, trace.Route.Match)
	described := operation.Responses.Status(answer.Status)
	if described == nil {
		s.T.Fatalf("%s: the status %d is not described", line, answer.Status)
	}
	s.fits(line, described.Value.Content, answer.Headers.First("content-type"), answer.Body)
	if operation.RequestBody != nil {
		s.fits(line, operation.RequestBody.Value.Content, req.Headers.First("content-type"), req.Body)
	}
	return answer
}

func (s *describedSite) fits(line string, content openapi3.Content, mediaType string, body []byte) {
	s.T.Helper()
	var value any
	switch described := content.Get(mediaType); {
	case described == nil && len(body) > 0:
		s.T.Errorf("%s: %s is not described", line, mediaType)
	case mediaType == "application/json":
		e2e.Must(s.T, json.Unmarshal(body, &value))
		if err := described.Schema.Value.VisitJSON(value); err != nil {
			s.T.Errorf("%s: %v", line, err)
		}
	}
}

func (s *describedSite) made(line string, headers ...string) (made Made) {
	s.T.Helper()
	e2e.Must(s.T, json.Unmarshal(s.call(line, headers...).Body, &made))
	return made
}

func TestTheOpenAPIFileDescribesEveryBuiltInRoute(t *testing.T) {
	s := newDescribedSite(t)
	s.call("GET jwks")
	var builtIn []string
	for _, route := range s.Policy().Gate.Routes {
		if route.BuiltIn && route.Match != bundle.STSRoute+"/{$}" {
			builtIn = append(builtIn, route.Match)
		}
	}
	slices.Sort(builtIn)
	Equal(t, "the routes", strings.Join(slices.Sorted(maps.Keys(s.operations)), "\n"), strings.Join(builtIn, "\n"))

	const password = `"password": "` + policytest.Password + `"`
	token, _ := s.Store.BootstrapToken(t.Context())
	s.call("GET bootstrap")
	ada := CookieOf(s.call(`POST bootstrap {"username": "ada", "token": "` + token + `", ` + password + "}"))
	s.call(`POST signup {"username": "lena", "email": "l@a.test", "code": "` + s.made(`POST admin/invites {"groups": ["readers"]}`, ada).Code + `", ` + password + "}")
	lena := CookieOf(s.call(`POST login {"username": "lena", ` + password + "}"))
	const folder = `"bucket": "scans", "root": "maps", "operations": ["read"]`
	made := map[string]Made{
		"admin/invites": s.made(`POST admin/invites {"username": "omar", "email": "o@a.test"}`, ada),
		"admin/permits": s.made(`POST admin/permits {"subject": {"email": "o@a.test"}, "role": "curator", "expires_in": 60}`, ada),
		"admin/grants":  s.made(`POST admin/grants {"subject": {"user": "local:ada"}, "bucket": "scans", "root": "maps", "operations": ["read", "share"]}`, ada),
		"tokens":        s.made(`POST tokens {"name": "a", "scope": "read", "files": [{`+folder+`}], "expires_in": 60}`, ada),
		"shares":        s.made(`POST shares {"link": true, `+folder+"}", ada),
		"admin/shares":  s.made(`POST shares {"to": {"group": "readers"}, `+folder+"}", lena),
		"sessions":      s.made(`POST login {"username": "ada", ` + password + "}"),
	}
	s.call(`POST shares {"to": {"user": "local:ada"}, `+folder+"}", lena)
	for _, path := range []string{"admin/permits", "admin/grants", "shares"} {
		s.call("PATCH "+path+"/"+made[path].ID+` {"expires_in": 90}`, ada)
	}
	locked := s.made(`POST shares {"link": true, "password": "a", "root_type": "folder", `+folder+"}", ada)
	s.call("GET links", CookieOf(s.call(`POST link {"share": "`+locked.Secret+`", "password": "a"}`)))
	for path := range strings.FieldsSeq("login logout signup password session me shares admin/ admin/users admin/users/local:ada admin/accounts admin/sessions admin/settings admin/audit") {
		s.call("GET "+path, ada)
	}
	for path, object := range made {
		s.call("GET "+path+"?limit=1", ada)
		s.call("DELETE "+path+"/"+object.ID, ada)
	}
	for _, line := range []string{
		"GET ", "GET shares", `POST tickets {"url": "/shelf/desks/local:ada/a"}`, `PATCH admin/settings {"open_signup": true}`, "DELETE tokens",
		`POST check {"bucket": "desks", "path": "local:ada/a", "operation": "read"}`,
		`POST admin/users/omar/sign-out {"include_tokens": true}`, "POST admin/users/omar/disable", "POST admin/users/omar/enable",
	} {
		s.call(line, ada)
	}
	s.call("GET shares", lena)
	s.call("POST admin/ do=close", ada, Form)
	s.call("POST ?page=token name=a", ada, Form)
	reset := "reset?" + strings.Split(s.made("POST admin/users/local:lena/reset", ada).URL, "?")[1]
	s.call("GET " + reset)
	s.call("POST " + reset + " {" + password + "}")
	s.Now++
	lena = CookieOf(s.call(`POST login {"username": "lena", ` + password + "}"))
	s.call("DELETE sessions", ada)
	s.call(`POST password {"current_password": "`+policytest.Password+`", "new_password": "eight grey herons"}`, lena)

	jwt := policytest.User("mia", Start).With(Claims{"iss": s.provider.URL}).JWT()
	s.call("DELETE session", CookieOf(s.call("POST session", Bearer(jwt))))
	s.call("GET s3-credentials", Bearer(jwt))
	s.call("POST sts Action=AssumeRoleWithWebIdentity&WebIdentityToken="+jwt, Form)
	begun := s.call("GET login?issuer=" + s.provider.URL)
	s.call("POST logout", CookieOf(s.call("GET "+strings.TrimPrefix(s.provider.Authorize(t, begun.Headers.First("location")), "/_pinfold/"), CookieOf(begun))))
	s.call("POST backchannel-logout logout_token="+s.provider.LogoutToken(nil), Form)
	// The stream needs Envoy.
	Equal(t, "what was not tried", strings.Join(slices.Collect(maps.Keys(s.untried)), ", "), "GET /_pinfold/admin/audit/stream")
}
