package dropbox_test

import (
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func newLink(s *Site, root, operations string) string {
	link := s.Make("shares", `{"bucket": "desks", "root": "`+root+`", "operations": [`+operations+`], "link": true}`, User("lena"))
	return strings.TrimPrefix(link.URL, "http://library.test")
}

func TestThePageSaysWhatBecomesOfAFile(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, policytest.People, "shares: {}", "shares: {maxUploadBytes: 1500000}"))
	for _, tc := range []struct{ root, operations, want string }{
		{"lena/inbox", `"create"`, "up to 1.5 MB"},
		{"lena/v1.2", `"create"`, `data-to="/shelf/desks/lena/v1.2/"`},
		{"lena/inbox", `"write"`, "replaces any other that has the same name"},
		{"lena/cv.pdf", `"write"`, "What you send replaces"},
	} {
		page := s.Expect(Page(http.StatusOK), "GET "+newLink(s, tc.root, tc.operations), Navigation)
		Equal(t, "the page has "+tc.want, strings.Contains(string(page.Body), tc.want), true)
	}
}

func TestThePageIsOnlyForABrowserAtTheFolder(t *testing.T) {
	s := NewSite(t, policytest.People)
	_, query, _ := strings.Cut(newLink(s, "lena/inbox", `"create"`), "?")
	s.Run([]Example{
		{"a program", "403 READ_NOT_ALLOWED", "GET /shelf/desks/lena/inbox/?" + query, nil},
		{"a file inside", Page(http.StatusForbidden), "GET /shelf/desks/lena/inbox/a?" + query, With(Navigation)},
		{"another folder", Page(http.StatusForbidden), "GET /shelf/desks/lena/?" + query, With(Navigation)},
	})
}

func TestNoFileIsStoredInTheSharedFoldersPlace(t *testing.T) {
	s := NewSite(t, policytest.People)
	_, query, _ := strings.Cut(newLink(s, "lena/inbox", `"write"`), "?")
	s.Expect(Malformed, "PUT /shelf/desks/lena/inbox/?"+query)
	s.Expect(Allowed, "PUT /shelf/desks/lena/inbox/a?"+query)
}
