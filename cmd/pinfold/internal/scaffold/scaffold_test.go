package scaffold_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/scaffold"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func named(files []scaffold.File, name string) scaffold.File {
	return files[slices.IndexFunc(files, func(f scaffold.File) bool { return f.Name == name })]
}

func TestEachStarterHasASecretOfItsOwnThatGitIgnores(t *testing.T) {
	files, err := scaffold.Files(scaffold.Options{})
	e2e.Must(t, err)
	again, err := scaffold.Files(scaffold.Options{})
	e2e.Must(t, err)
	secret := named(files, "secret.yaml")
	if !secret.Secret || named(files, ".gitignore").Text != secret.Name+"\n" || secret == named(again, secret.Name) {
		t.Errorf("got %+v", files)
	}
	policytest.Compile(t, named(files, "policy.yaml").Text+"---\n"+secret.Text)
}

func TestAStarterFitsItsProviderAndAdmitsNoStranger(t *testing.T) {
	for issuer, want := range map[string]string{
		"https://accounts.google.com":                  "sub map[hd:REPLACE-ME] [openid email profile] map[access_type:offline prompt:consent]",
		"https://gitlab.com":                           "sub map[groups:REPLACE-ME] [openid email profile] map[]",
		"https://appleid.apple.com":                    "sub map[sub:REPLACE-ME] [openid email profile] map[]",
		"https://login.microsoftonline.com/0a1b2/v2.0": "oid map[] [openid email offline_access profile] map[]",
		"https://acme.okta.com/oauth2/default":         "uid map[] [openid email offline_access profile] map[]",
		"https://login.test":                           "sub map[] [openid email profile] map[]",
	} {
		options := scaffold.Options{App: "files", Issuer: issuer, ClientID: "drive"}
		files, err := scaffold.Files(options)
		e2e.Must(t, err)
		result, problems := policytest.CompileGate(t, named(files, "policy.yaml").Text, "app")
		is := result.Bundle.Data.Gate.Issuers[0]
		if got := fmt.Sprint(is.Claims.Subject, " ", is.RequiredClaims, is.Login.Scopes, is.Login.Parameters); got != want || len(problems) > 0 {
			t.Errorf("%s: got %s and %v, want %s", issuer, got, problems, want)
		}
		if (options.Warning() != "") != (is.RequiredClaims != nil) {
			t.Errorf("%s: the warning is %q", issuer, options.Warning())
		}
	}
	if _, err := scaffold.Files(scaffold.Options{Issuer: "https://login.microsoftonline.com/common/v2.0"}); err == nil {
		t.Error("an address for many tenants was taken for an issuer")
	}
}

func TestOperationsBecomeClosedRoutesThatCompile(t *testing.T) {
	for _, tc := range []struct{ name, api, routes, note string }{
		{"JSON", `{"paths": {"/a": {"post": {}, "get": {}, "parameters": []}, "x-extra": {"get": {}}}}`, "GET /a, POST /a", ""},
		{"Swagger's base", `{basePath: /v2/, paths: {/a: {get: {}}}}`, "GET /v2/a", ""},
		{"a server with variables", `{servers: [{url: "https://{host}/{v}", variables: {host: {default: a.test}, v: {default: v3}}}], paths: {/a: {get: {}}}}`, "GET /v3/a", ""},
		{"a trailing slash", `paths: {/: {get: {}}, /a/: {get: {}}}`, "GET /{$}, GET /a/{$}", ""},
		{"awkward parameters", `paths: {"/{pet-id}/{2nd}/{pet_id}/{name}.json/a b": {get: {}}}`, "GET /{pet_id}/{p22nd}/{p3pet_id}/{name}/a%20b", ""},
		{"a summary of several lines", `paths: {/a: {get: {summary: "One\n    - match: /b\u2028    - match: /c"}}}`, "GET /a", ""},
		{"ambiguous paths", `paths: {"/a/{x}": {get: {}}, "/{y}/b": {get: {}}}`, "GET /a/{x}", `"GET /{y}/b" is not a route`},
		{"a reference", `paths: {/a: {get: {}}, /b: {$ref: b.yaml}}`, "GET /a", `"/b" is described in another place`},
	} {
		t.Run(tc.name, func(t *testing.T) {
			files, notes, err := scaffold.FromOpenAPI([]byte(tc.api), scaffold.Options{})
			e2e.Must(t, err)
			yaml := named(files, "policy.yaml").Text + "---\n" + named(files, "secret.yaml").Text
			policytest.Compile(t, yaml)
			var matches []string
			for _, route := range policytest.Objects(t, yaml).Gates[0].Spec.Routes {
				matches = append(matches, route.Match)
				if route.Role != "unreviewed" {
					t.Errorf("%s is open", route.Match)
				}
			}
			if got := strings.Join(matches, ", "); got != tc.routes {
				t.Errorf("got %s, want %s", got, tc.routes)
			}
			if got := strings.Join(notes, "\n"); !strings.HasPrefix(got, tc.note) || (got == "") != (tc.note == "") {
				t.Errorf("the notes are %q", notes)
			}
		})
	}
}

func TestADescriptionWithoutOperationsDraftsNothing(t *testing.T) {
	for api, want := range map[string]string{"a: [": "not an OpenAPI description", "paths: {}": "not an OpenAPI description", "paths: {/a: {trace: {}}}": "no operation"} {
		files, _, err := scaffold.FromOpenAPI([]byte(api), scaffold.Options{})
		if files != nil || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %d files and %v", api, len(files), err)
		}
	}
}
