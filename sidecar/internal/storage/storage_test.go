package storage_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/storage"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// emptyApp has no files. It notes each request, and whom that names.
type emptyApp struct{ asked []string }

func (a *emptyApp) RoundTrip(req *http.Request) (*http.Response, error) {
	a.asked = append(a.asked, req.Method+" by "+req.Header.Get("X-Pinfold-Subject"))
	return &http.Response{StatusCode: http.StatusNotFound, Body: http.NoBody}, nil
}

func TestTheAppIsAskedOnlyWhatThePolicyAllows(t *testing.T) {
	const route = "  routes:\n    - {match: '/dav/{bucket}/{path...}', webdav: {bucket: $(path.bucket), path: $(path.path)}}\n"
	g := NewGate(t, policytest.Edit(t, policytest.People, "  routes:\n", route)+
		policytest.Object("PathGrant", "report", "{subjects: [{user: lena}], bucket: scans, root: report, operations: [read]}"))
	for url, want := range map[string]string{
		"/dav/desks/lena/a":         "HEAD by lena, PROPFIND by lena, MKCOL by lena",
		"/dav/scans/report":         "HEAD by lena, PROPFIND by lena",
		"/dav/desks/omar/a":         "",
		"/dav/desks/lena/../omar/a": "",
		"/unrouted":                 "",
	} {
		app := &emptyApp{}
		g.App = &http.Client{Transport: app}
		c := &feature.Call{Services: g.Services, Policy: g.Policy(), Time: time.Unix(Start, 0)}
		c.Request = NewRequest("GET /_pinfold/", "x-pinfold-subject: omar")
		c.SignIn(&identity.Principal{Credential: identity.User, Subject: "lena", IssuedAt: Start})
		Equal(t, url+" is missing", storage.IsMissing(t.Context(), c, url), want != "")
		Equal(t, url+" gets an answer", storage.MakeFolder(t.Context(), c, url) == nil, strings.Contains(want, "MKCOL"))
		Equal(t, url, strings.Join(app.asked, ", "), want)
	}
}
