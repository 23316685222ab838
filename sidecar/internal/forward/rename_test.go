package forward_test

import (
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/request"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const inbox = "/shelf/desks/lena/inbox/"

// newDropBox returns a site with a drop box, and the query of its link.
func newDropBox(t *testing.T, yaml string) (*Site, string) {
	t.Helper()
	s := NewSite(t, yaml)
	return s, "?share=" + s.Make("shares", `{"bucket": "desks", "root": "lena/inbox", "operations": ["create"], "link": true}`, User("lena")).Secret
}

func TestADropBoxMarksEachNameWhereEveryServerSeesIt(t *testing.T) {
	s, link := newDropBox(t, policytest.People)
	for sent, want := range map[string]string{
		"cv.pdf": "cv MARK.pdf", "a.tar.gz": "a.tar MARK.gz", "README": "README MARK", ".htaccess": ".htaccess MARK", "cv.pdf;x.y": "cv MARK.pdf;x.y",
		"cv.pdf%3F.x": "cv MARK.pdf?.x", "cv.pdf:a.x": "cv MARK.pdf:a.x", "10.30:notes.txt": "10.30:notes MARK.txt",
		";x": "MARK;x", "What%3F%20%231.md": "What? #1 MARK.md", "100%25.txt": "100% MARK.txt", strings.Repeat("%C3%BC", 150) + ".txt": strings.Repeat("ü", 120) + " MARK.txt",
	} {
		first := s.Expect(Allowed, "PUT "+inbox+sent+link).Forward.Target
		name, err := url.PathUnescape(strings.TrimPrefix(first, inbox))
		e2e.Must(t, err)
		Equal(t, sent, regexp.MustCompile(`\([a-z2-7]{8}\)`).ReplaceAllString(name, "MARK"), want)
		Equal(t, "it is cut short by "+first, strings.ContainsAny(first, "?#; "), false)
		Equal(t, "a second file gets the same name", s.Expect(Allowed, "PUT "+inbox+sent+link).Forward.Target == first, false)
	}
}

func TestADropBoxOpensNothingButAPutThatIsRenamed(t *testing.T) {
	const refused, large = "403 WRITE_NOT_ALLOWED", "413 PAYLOAD_TOO_LARGE"
	writes := func(match, path string) string {
		return `{match: "` + match + `", accept: [share], files: [{operation: write, bucket: desks, path: "` + path + `"}]}`
	}
	yaml := policytest.WithRoutes(t, policytest.Edit(t, policytest.People, "shares: {}", "shares: {maxUploadBytes: 10}"),
		writes("POST /post/{path...}", "$(path.path)"), writes("PUT /header/{name}", "$(header.x-path)"), writes("PUT /middle/{name}/{last}", "lena/inbox/$(path.name)"),
		`{match: "/dav/{path...}", accept: [share], webdav: {bucket: desks, path: $(path.path)}}`)
	s, link := newDropBox(t, yaml)
	s.Run([]Example{
		{"by WebDAV", Allowed, "PUT /dav/lena/inbox/a" + link, nil},
		{"a subfolder", refused, "PUT " + inbox + "deeper/a" + link, nil},
		{"the folder itself", refused, "PUT " + inbox + link, nil},
		{"a name with a slash after it", refused, "PUT " + inbox + "a/" + link, nil},
		{"another parameter", refused, "PUT " + inbox + "a" + link + "&name=b", nil},
		{"a POST", refused, "POST /post/lena/inbox/a" + link, nil},
		{"a name in a header", refused, "PUT /header/a" + link, With("x-path: lena/inbox/a")},
		{"a name before the last", refused, "PUT /middle/a/a" + link, nil},
		{"a new folder", refused, "MKCOL /dav/lena/inbox/a" + link, nil},
		{"a lock", refused, "LOCK /dav/lena/inbox/a" + link, nil},
		{"a read", "403 READ_NOT_ALLOWED", "GET " + inbox + "a" + link, nil},
		{"a backslash", Malformed, "PUT " + inbox + "a%5Cb" + link, nil},
		{"an escape that hides the mark", Malformed, "PUT " + inbox + "a.pdf%253F.x" + link, nil},
		{"dots in full width", Malformed, "PUT " + inbox + url.PathEscape("x.／．．／cv．pdf") + link, nil},
		{"an offset", Malformed, "PUT " + inbox + "a" + link, With("content-range: bytes 98-99/100")},
		{"a copy", Malformed, "PUT " + inbox + "a" + link, With("x-amz-copy-source: /desks/lena/diary")},
		{"ten bytes", Allowed, "PUT " + inbox + "a" + link + " 0123456789", nil},
		{"eleven", large, "PUT " + inbox + "a" + link, With("content-length: 11")},
	})
	endless := NewRequest("PUT "+inbox+"a"+link, "transfer-encoding: chunked")
	endless.Proxy.Buffering = request.BufferingOff
	Equal(t, "a body of unknown size", Outcome(s.Check(t.Context(), endless)), large)
}

func TestCustomRegoJudgesTheNameThatTheAppGets(t *testing.T) {
	rule := `rego: "package pinfold.custom\n\ndeny contains \"no brackets\" if contains(input.files[0].path, \"(\")"`
	s, link := newDropBox(t, policytest.WithSettings(t, policytest.People, rule))
	s.Expect("403 DENIED_BY_POLICY", "PUT "+inbox+"a"+link)
}

func TestAnUploadThatCouldReplaceIsCutWhenItsShareBecomesADropBox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSite(t, policytest.Edit(t, policytest.People, "- match: PUT /shelf/{bucket}/{path...}", "- match: PUT /shelf/{bucket}/{path...}\n      stream: true"))
		link := s.Make("shares", `{"bucket": "desks", "root": "lena/inbox", "operations": ["write"], "link": true}`, User("lena"))
		put := "PUT " + inbox + "cv.pdf?share=" + link.Secret
		replacing := s.Stream(put)
		s.Expect(Answered, "PATCH /_pinfold/shares/"+link.ID+` {"operations": ["create"]}`, User("lena"))
		Equal(t, "the upload that began before", replacing(), "WRITE_NOT_ALLOWED")
		renamed := s.Stream(put)
		s.Expect(Answered, "PATCH /_pinfold/shares/"+link.ID+` {"expires_in": 60}`, User("lena"))
		Equal(t, "the upload that began after", renamed(), "open")
	})
}
