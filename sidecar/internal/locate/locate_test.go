package locate_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestAPlaceIsWrittenIntoTheFirstRouteThatCanNameIt(t *testing.T) {
	routes := []string{
		"{match: 'GET /curated/{path...}', role: curator, files: [{operation: read, bucket: desks, path: $(path.path)}]}",
		"{match: 'GET /my/{path...}', accept: [user, token], files: [{operation: read, bucket: desks, path: $(user.sub)/$(path.path)}]}",
		"{match: 'GET /my/settings'}",
		"{match: 'GET /v1/atlas/{path...}', accept: [user, share], files: [{operation: read, bucket: scans, path: maps/$(path.path)}]}",
	}
	g := NewGate(t, policytest.Edit(t, policytest.People, "  routes:\n", "  routes:\n    - "+strings.Join(routes, "\n    - ")+"\n"))
	lena := locate.For(g.Policy(), identity.User, "lena")
	for _, tc := range []struct {
		name   string
		finder locate.Finder
		place  locate.Place
		want   string
	}{
		{"one's own folder", lena, locate.Place{Bucket: "desks", Path: "lena/"}, "/my/"},
		{"a name that needs escaping", lena, locate.Place{Bucket: "desks", Path: "lena/50% #1?", IsFile: true}, "/my/50%25%20%231%3F"},
		{"a folder whose name begins alike", lena, locate.Place{Bucket: "desks", Path: "lenas"}, "/shelf/desks/lenas/"},
		{"a URL that another route takes", lena, locate.Place{Bucket: "desks", Path: "lena/settings", IsFile: true}, "/shelf/desks/lena/settings"},
		{"a link, which has no user", locate.For(g.Policy(), identity.Share, ""), locate.Place{Bucket: "desks", Path: "lena"}, "/shelf/desks/lena/"},
		{"below a prefix", lena, locate.Place{Bucket: "scans", Path: "/maps/old"}, "/v1/atlas/old/"},
		{"beside a prefix", lena, locate.Place{Bucket: "scans", Path: "mapsold"}, "/shelf/scans/mapsold/"},
		{"a route that takes no token", locate.For(g.Policy(), identity.Token, "lena"), locate.Place{Bucket: "scans", Path: "maps"}, "/shelf/scans/maps/"},
	} {
		Equal(t, tc.name, tc.finder.Read(tc.place), tc.want)
	}
	Equal(t, "without a WebDAV route", lena.WebDAV(locate.Place{Bucket: "desks", Path: "lena"}), "")
}
