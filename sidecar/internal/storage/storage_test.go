package storage_test

import (
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/storage"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const davRoute = "  routes:\n    - {match: '/dav/{bucket}/{path...}', webdav: {bucket: $(path.bucket), path: $(path.path)}}\n"

// emptyApp has no files. It notes each request, and whom that names.
type emptyApp struct{ asked []string }

func (a *emptyApp) RoundTrip(req *http.Request) (*http.Response, error) {
	a.asked = append(a.asked, req.Method+" by "+req.Header.Get("X-Pinfold-Subject"))
	return &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody}, nil
}

func TestTheAppIsAskedOnlyWhatThePolicyAllows(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.People, "  routes:\n", davRoute)+
		policytest.Object("PathGrant", "report", "{subjects: [{user: lena}], bucket: scans, root: report, operations: [read]}"))
	for url, want := range map[string]string{
		"/dav/desks/lena/a":         "HEAD by lena, GET by lena, PROPFIND by lena, MKCOL by lena",
		"/dav/scans/report":         "HEAD by lena, GET by lena, PROPFIND by lena",
		"/dav/desks/omar/a":         "",
		"/dav/desks/lena/../omar/a": "",
		"/unrouted":                 "",
	} {
		app := &emptyApp{}
		g.App = &http.Client{Transport: app}
		c := callBy(g, "lena")
		Equal(t, url+" is missing", storage.IsMissing(t.Context(), c, url), want != "")
		_, err := storage.MakeFolder(t.Context(), c, url)
		Equal(t, url+" gets an answer", err == nil, strings.Contains(want, "MKCOL"))
		Equal(t, url, strings.Join(app.asked, ", "), want)
	}
}

// vouchedApp notes the assertion of each request.
type vouchedApp struct{ assertions []string }

func (a *vouchedApp) RoundTrip(req *http.Request) (*http.Response, error) {
	a.assertions = req.Header.Values("Authorization")
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
}

func TestTheSidecarsOwnRequestsCarryTheAssertion(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.People, "  routes:\n", "  assertion: {header: Authorization}\n"+davRoute))
	app := &vouchedApp{}
	g.App = &http.Client{Transport: app}
	c := callBy(g, "lena")
	c.Request = NewRequest("GET /_pinfold/", "authorization: Bearer mine")
	storage.IsMissing(t.Context(), c, "/dav/desks/lena/a")
	Equal(t, "only the assertion is sent", len(app.assertions) == 1 && strings.HasPrefix(app.assertions[0], "Bearer eyJ"), true)
}

// folderApp has folders only, and like a WebDAV server it makes none whose parent is missing.
type folderApp struct{ folders []string }

func (a *folderApp) RoundTrip(req *http.Request) (*http.Response, error) {
	folder := path.Clean(req.URL.Path)
	status := http.StatusNotFound
	switch {
	case req.Method == "MKCOL" && slices.Contains(a.folders, path.Dir(folder)):
		a.folders = append(a.folders, folder)
		status = http.StatusCreated
	case req.Method == "MKCOL":
		status = http.StatusConflict
	}
	return &http.Response{StatusCode: status, Body: http.NoBody}, nil
}

func TestTheFoldersAboveARootAreMadeUpToTheTopOfTheRoute(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.People, "  routes:\n", davRoute)+
		policytest.Object("PathGrant", "deep", "{subjects: [{user: lena}], bucket: scans, root: teams/maps/old, operations: [read, write]}"))
	for existing, want := range map[string]string{
		"/dav/scans": "/dav/scans /dav/scans/teams /dav/scans/teams/maps /dav/scans/teams/maps/old",
		"/dav":       "/dav",
	} {
		app := &folderApp{folders: []string{existing}}
		g.App = &http.Client{Transport: app}
		isMade, err := storage.MakeFolder(t.Context(), callBy(g, "lena"), "/dav/scans/teams/maps/old/")
		e2e.Must(t, err)
		Equal(t, "it is said to be made", isMade, want != existing)
		Equal(t, "the folders of an app that had "+existing, strings.Join(app.folders, " "), want)
	}
}

// callBy returns a Call of someone who is signed in, and whose request claims to be another's.
func callBy(g *Gate, subject string) *feature.Call {
	c := &feature.Call{Services: g.Services, Policy: g.Policy(), Time: time.Unix(Start, 0)}
	c.Request = NewRequest("GET /_pinfold/", "x-pinfold-subject: omar")
	c.SignIn(&identity.Principal{Credential: identity.User, Subject: subject, IssuedAt: Start})
	return c
}
