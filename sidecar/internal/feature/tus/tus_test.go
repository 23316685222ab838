package tus_test

import (
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/request"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const notAllowed = "405 VALIDATION_ERROR"

var carl = User("carl", "cartographers")

func metadata(keysAndValues ...string) string {
	var entries []string
	for pair := range slices.Chunk(keysAndValues, 2) {
		entries = append(entries, pair[0]+" "+base64.StdEncoding.EncodeToString([]byte(pair[1])))
	}
	return "upload-metadata: " + strings.Join(entries, ",")
}

var ownFile = metadata("folder", "rare/maps", "filename", "a.png")

// create returns the URL that a client gets, when the app names a location.
func create(g *Gate, location string, headers ...string) string {
	g.T.Helper()
	watch := g.Begin(g.Expect(Allowed, "POST /resumable/", headers...), nil)
	defer watch.End(g.T.Context())
	return strings.TrimPrefix(watch.ResponseHeaders(http.StatusCreated, location).First("location"), "http://library.test")
}

func TestACreationIsDecidedFromItsMetadata(t *testing.T) {
	const post = "POST /resumable"
	NewGate(t, policytest.Apps(t)).Run([]Example{
		{"inside", Allowed, post, With(carl, ownFile+",flag,empty ")},
		{"outside", SignedOut, post, With(carl, metadata("folder", "rare/music", "filename", "a"))},
		{"a name that climbs", Malformed, post, With(carl, metadata("folder", "rare/maps", "filename", "../a"))},
		{"none", Malformed, post, With(carl)},
		{"a key twice", Malformed, post, With(carl, ownFile+",folder cmFyZQ==")},
		{"a key in other letters", Malformed, post, With(carl, ownFile+",Folder cmFyZQ==")},
		{"the header twice", Malformed, post, With(carl, ownFile, ownFile)},
		{"loose base64", Malformed, post, With(carl, ownFile+",note YQ")},
		{"too many keys", Malformed, post, With(carl, ownFile+strings.Repeat(",a", 99))},
		{"below the top", notAllowed, post + "/7", With(carl, ownFile)},
		{"a method in the query", Malformed, post + "?_method=GET&x=/7", With(carl, ownFile)},
		{"another method", notAllowed, "PUT /resumable/7", With(carl, ownFile)},
	})
}

func TestAnUploadIsItsCreatorsAlone(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	cora := User("cora", "cartographers")
	for _, location := range []string{"http://library.test/resumable/7", "/resumable/7"} {
		url := create(g, location, carl, ownFile)
		for _, method := range []string{"HEAD ", "PATCH ", "GET ", "DELETE "} {
			Equal(t, "the app's URL", g.Expect(Allowed, method+url, carl).Forward.Target, "/resumable/7")
			g.Expect(NotFound, method+url, cora)
			g.Expect(NotFound, method+"/resumable/7", carl)
			g.Expect(NotFound, method+strings.Replace(url, "/7", "/8", 1), carl)
			g.Expect(NotFound, method+url+"&x=/8", carl)
		}
	}
	Equal(t, "the app's own query", g.Expect(Allowed, "HEAD "+create(g, "/resumable/7?v=1", carl, ownFile), carl).Forward.Target, "/resumable/7?v=1")
	url := "/resumable/" + create(g, "7", carl, ownFile)
	forwarded := g.Expect(Allowed, "POST "+url, carl, "x-http-method-override: PATCH", ownFile).Forward
	Equal(t, "the app's method", forwarded.Set.First(":method"), "PATCH")
	Equal(t, "later metadata is removed", slices.Contains(forwarded.Remove, "upload-metadata"), true)

	// Each request is decided again, and losing the folder is no violation.
	g.Expect(Outside, "PATCH "+url, User("carl", "musicians"))
	g.Expect(Allowed, "PATCH "+url, carl)
}

func TestARequestIsDecidedAsTheMethodThatItStandsFor(t *testing.T) {
	g := NewGate(t, policytest.WithRoutes(t, policytest.Apps(t), "{match: 'DELETE /resumable/{id}', role: nobodys}"))
	url := create(g, "/resumable/7", carl, ownFile)
	for sent, override := range map[string]string{"POST": "HEAD", "GET": "PATCH", "PUT": "GET"} {
		Equal(t, sent, g.Expect(Allowed, sent+" "+url, carl, "x-http-method-override: "+override).Forward.Set.First(":method"), override)
	}
	g.Expect(Malformed, "POST "+url, carl, "x-http-method-override: DELETE")
	g.Expect(Malformed, "POST "+url, carl, "x-http-method-override: MOVE")
	g.Expect(Malformed, "HEAD "+url, carl, "x-http-method-override: GET")
	own := create(g, "/resumable/8", User("lena"), ownFile)
	g.Expect("403 ORIGIN_NOT_ALLOWED", "GET "+own, g.Session("lena"), "origin: https://other.test", "x-http-method-override: PATCH")
}

func TestEveryAnswerNamesTheVersion(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	Equal(t, "a stranger's", g.Expect(Unauthorized, "HEAD /resumable/7").Headers.First("tus-resumable"), "1.0.0")
	Equal(t, "an unknown upload's", g.Expect(NotFound, "HEAD /resumable/7", carl).Headers.First("tus-resumable"), "1.0.0")
	Equal(t, "what a 405 allows", g.Expect(notAllowed, "PUT /resumable/", carl).Headers.First("allow"), "OPTIONS, POST")
	g.Apply(policytest.Edit(t, policytest.Apps(t), "tus: {", "hide: true, role: nobodys, tus: {"))
	Equal(t, "a hidden route's", g.Expect(NotFound, "HEAD /resumable/7", carl).Headers.First("tus-resumable"), "")
}

func TestAClientWithALinkNeedsNothingButTheLocation(t *testing.T) {
	s := NewSite(t, policytest.WithRoutes(t, policytest.People, "{match: '/resumable/{id...}', accept: [user, share], tus: {bucket: desks, path: $(upload.folder)}}"))
	link := s.Make("shares", `{"bucket": "desks", "root": "lena/inbox", "operations": ["write"], "link": true}`, User("lena"))
	relocate := s.Expect(Allowed, "POST /resumable/?share="+link.Secret, metadata("folder", "lena/inbox")).Forward.Relocate
	url := strings.TrimPrefix(relocate("http://library.test/resumable/7"), "http://library.test")
	Equal(t, "the app's URL", s.Expect(Allowed, "PATCH "+url).Forward.Target, "/resumable/7")
	s.Expect(Allowed, "HEAD "+url+"&share="+link.Secret)
	s.Expect(Allowed, "HEAD /resumable/"+relocate("7"))
	for _, elsewhere := range []string{"http://other.test/7", "//other.test/7", "///other.test/7", "http://library.test@other.test/7"} {
		Equal(t, elsewhere+" gets the link", strings.Contains(relocate(elsewhere), link.Secret), false)
	}
}

func TestOnlyOnesOwnUploadsAreJoined(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	own := create(g, "/resumable/1", carl, ownFile, "upload-concat: partial")
	other := create(g, "/resumable/2", User("cora", "cartographers"), ownFile, "upload-concat: partial")
	final := g.Expect(Allowed, "POST /resumable/", carl, ownFile, "upload-concat: final;"+own+" https://library.test"+own)
	Equal(t, "the app's header", final.Forward.Set.First("upload-concat"), "final;http://library.test/resumable/1 http://library.test/resumable/1")
	g.Expect(NotFound, "POST /resumable/", carl, ownFile, "upload-concat: final;"+own+" "+other)
	g.Expect(NotFound, "POST /resumable/", carl, ownFile, "upload-concat: final;/resumable/2")
	g.Expect(Malformed, "POST /resumable/", carl, ownFile, "upload-concat: Final;/resumable/2")
}

func TestStoredFormats(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	e2e.Fixtures(t, func(t *testing.T, dir string) {
		t.Helper()
		e2e.WriteFile(t, dir, "url", []byte(create(g, "/resumable/7", carl, ownFile)))
	}, func(t *testing.T, dir string) {
		t.Helper()
		Equal(t, "a PATCH", Outcome(g.Check(t.Context(), NewRequest("PATCH "+string(e2e.ReadFile(t, dir, "url")), carl))), Allowed)
	})
}

// Whatever passes, a lenient reader finds one folder, and that is the caller's.
func FuzzMetadata(f *testing.F) {
	f.Add(strings.TrimPrefix(ownFile, "upload-metadata: "))
	f.Add("folder cmFyZS9tYXBz, folder\tcmFyZQ,filename YQ==")
	g := NewGate(f, policytest.Edit(f, policytest.Apps(f), "tus: {", "onViolation: Deny, tus: {"))
	f.Fuzz(func(t *testing.T, header string) {
		if g.Check(t.Context(), NewRequest("POST /resumable/", carl, "upload-metadata: "+header)).Forward == nil {
			return
		}
		var folders []string
		for entry := range strings.SplitSeq(header, ",") {
			if words := append(strings.Fields(entry), "", ""); strings.EqualFold(words[0], "folder") {
				folder, _ := base64.RawStdEncoding.DecodeString(strings.TrimRight(words[1], "="))
				folders = append(folders, strings.TrimPrefix(string(folder), "/")+"/")
			}
		}
		if len(folders) != 1 || !strings.HasPrefix(folders[0], "rare/maps/") {
			t.Errorf("the app may read %q", folders)
		}
	})
}

func TestACreationNeedsAProxyThatShowsTheAppsAnswer(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	req := NewRequest("POST /resumable/", carl, ownFile)
	req.Proxy.Buffering = request.BufferingUnknown
	req.Proxy.Watches = false
	Equal(t, "the outcome", Outcome(g.Check(t.Context(), req)), "503 UNAVAILABLE")
}
