package arrival_test

import (
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const davRoute = "  routes:\n    - {match: '/dav/{bucket}/{path...}', accept: [user, token], webdav: {bucket: $(path.bucket), path: $(path.path)}}\n"

// emptyApp has no files. It notes the folders that it is asked to make.
type emptyApp struct{ made []string }

func (a *emptyApp) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Method != "MKCOL" {
		return &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody}, nil
	}
	a.made = append(a.made, req.URL.Path)
	return &http.Response{StatusCode: http.StatusCreated, Body: http.NoBody}, nil
}

func TestOnlyAFolderOfOneWhoMayWriteIsMade(t *testing.T) {
	yaml := policytest.Edit(t, policytest.People, "  routes:\n", davRoute) + APIToken("reader", "scope: read}") + APIToken("writer", "scope: write}") +
		policytest.Object("PathGrant", "report", "{subjects: [{user: lena}], bucket: scans, root: report, operations: [read, write]}")
	const desk = "/dav/desks/lena/"
	for _, tc := range []struct {
		name, line string
		callers    []string
		want       string
	}{
		{"a first listing", "PROPFIND " + desk, With(User("lena")), desk},
		{"a first upload, and a second", "PUT " + desk + "a", With(Token("writer"), User("lena")), desk},
		{"a person's own folder without a slash", "PROPFIND /dav/desks/lena", With(User("lena")), desk},
		{"a token that only reads", "PROPFIND " + desk, With(Token("reader")), ""},
		{"a writer after a reader", "PROPFIND " + desk, With(Token("reader"), Token("writer")), desk},
		{"a folder that is only read", "PROPFIND /dav/scans/maps/", With(User("lena", "cartographers")), ""},
		{"a root that may be a file", "PUT /dav/scans/report", With(User("lena")), ""},
		{"a client that makes the folder itself", "MKCOL " + desk, With(User("lena")), ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			g := NewGate(t, yaml)
			app := &emptyApp{}
			g.App = &http.Client{Transport: app}
			for _, caller := range tc.callers {
				g.Expect(Allowed, tc.line, caller)
			}
			Equal(t, "what was made", strings.Join(app.made, " "), tc.want)
		})
	}
}

func TestABrowserGetsAPageForAFolderThatIsNewOrCannotBeMade(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.People, "  routes:\n", davRoute))
	g.App = &http.Client{Transport: &emptyApp{}}
	for _, folder := range []string{"/dav/desks/lena/", "/dav/scans/maps/"} {
		shown := g.Expect(Page(http.StatusOK), "GET "+folder, User("lena", "cartographers"), Navigation)
		Equal(t, folder+" is shown as empty", strings.Contains(string(shown.Body), "Your folder is empty"), true)
	}
	g.Expect(Allowed, "PROPFIND /dav/scans/maps/", User("lena", "cartographers"))
}

func TestABrowserIsLedFromTheTop(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.People, "{name: desks}\nspec: {}", "{name: desks}\nspec: {onViolation: Deny}"))
	for _, tc := range []struct{ name, path, caller, want string }{
		{"with one folder", "/list/desks/", User("lena"), "/list/desks/lena/"},
		{"with two", "/list/desks/", User("lena", "cartographers"), "/_pinfold/"},
		{"where the app has no top", "/", User("lena"), "/_pinfold/"},
		{"at the person's page without its slash", "/_pinfold", User("lena"), "/_pinfold/"},
		{"at the administrator's without its slash", "/_pinfold/admin", User("lena"), "/_pinfold/admin/"},
	} {
		Equal(t, tc.name, g.Expect(Redirected, "GET "+tc.path, tc.caller, Navigation).Headers.First("location"), tc.want)
	}
	g.Expect(Outside, "GET /list/desks/", User("lena"))
	g.Expect(Page(http.StatusForbidden), "GET /list/desks/omar/", User("lena"), Navigation)
}
