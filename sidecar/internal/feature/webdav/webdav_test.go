package webdav_test

import (
	"encoding/base64"
	"encoding/xml"
	"net/url"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// The cartographers may not delete, and the musicians may.
const (
	maps  = "/dav/scans/rare/maps/"
	music = "/dav/scans/rare/music/"

	noRead   = "403 READ_NOT_ALLOWED"
	noWrite  = "403 WRITE_NOT_ALLOWED"
	noDelete = "403 DELETE_NOT_ALLOWED"
)

var (
	cartographer = User("carl", "cartographers")
	musician     = User("mia", "musicians")
)

func basic(token string) string {
	return "authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("anyone:"+policytest.Token(token)))
}

func to(destination string) string { return "destination: " + destination }

func TestWhatEachMethodNeeds(t *testing.T) {
	g := NewGate(t, policytest.Apps(t)+policytest.Object("PathGrant", "one", "{subjects: [{user: rob}], bucket: scans, root: rare/a.txt, operations: [read]}"))
	visitor := User("vic", "conservators")
	g.Run([]Example{
		{"a listing", Allowed, "PROPFIND " + maps, With(cartographer)},
		{"a listing with only read", noRead, "PROPFIND /dav/scans/rare/a.txt", With(User("rob"), "depth: 1")},
		{"one file's properties with only read", Allowed, "PROPFIND /dav/scans/rare/a.txt", With(User("rob"), "depth: 0")},
		{"two depths", noRead, "PROPFIND /dav/scans/rare/a.txt", With(User("rob"), "depth: 0", "depth: 1")},
		{"a listing by a read token", Allowed, "PROPFIND " + maps, With(basic("read"), "referer: http://library.test/")},
		{"a lock by a read token", "403 INSUFFICIENT_SCOPE", "LOCK " + maps + "a", With(basic("read"))},
		{"Basic from a page", "403 BROWSER_CONTEXT", "GET " + maps + "a", With(basic("read"), Friend)},
		{"Basic on another route", Unauthorized, "GET " + OwnFile, With(basic("read"))},
		{"a lock without write", noWrite, "LOCK " + maps + "a", With(visitor)},
		{"properties without write", noWrite, "PROPPATCH " + maps + "a", With(visitor)},
		{"a delete", Allowed, "DELETE " + music + "a", With(musician)},
		{"a delete without delete", noDelete, "DELETE " + maps + "a", With(cartographer)},
		{"a delete of the root", noDelete, "DELETE " + music, With(musician)},
		{"a move without delete", noDelete, "MOVE " + maps + "a", With(cartographer, to(maps+"b"))},
		{"a move of the root", noDelete, "MOVE /dav/scans/rare/music", With(musician, to(music+"b"))},
		{"a copy out", Outside, "COPY " + maps + "a", With(cartographer, to(music+"a"))},
		{"a copy in", Outside, "COPY " + music + "a", With(cartographer, to(maps+"a"))},
		{"a copy to another bucket", Outside, "COPY " + maps + "a", With(cartographer, to("/dav/desks/mia/a"))},
		{"a dot segment", Outside, "GET " + maps + "%2e%2e/music/a", With(cartographer)},
		{"a condition on another's file", Outside, "PUT " + maps + "a", With(cartographer, `if: <`+music+`a> (["1"])`)},
		{"a condition that hides a URL", Malformed, "PUT " + maps + "a", With(cartographer, `if: (["a]) <`+music+`a> (["])`+"x")},
		{"too many conditions", Malformed, "PUT " + maps + "a", With(cartographer, "if: "+strings.Repeat("<"+maps+"a> (<t>) ", 65))},
		{"another method", "405 VALIDATION_ERROR", "SEARCH " + maps, With(cartographer)},
		{"options with no credential", Unauthorized, "OPTIONS " + maps, nil},
		{"options inside", Allowed, "OPTIONS " + maps, With(cartographer)},
	})
}

func TestADestinationIsReadOneWayOrRefused(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	for _, destination := range []string{
		"", "b", "//library.test" + maps + "b", "http://other.test" + maps + "b", "http://library.test@other.test" + maps + "b", "/shelf/scans/rare/maps/b",
		maps + "b?q", maps + "b#f", maps + "a%2Fb", maps + `a\b`,
	} {
		g.Expect(Malformed, "COPY "+maps+"a", cartographer, to(destination))
	}
	g.Expect(Malformed, "COPY "+maps+"a", cartographer)
	g.Expect(Malformed, "COPY "+maps+"a", cartographer, to(maps+"b"), to(maps+"c"))
}

func TestTheAppGetsWhatWasChecked(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	set := g.Expect(Allowed, "MOVE "+music+"a", musician, to("https://LIBRARY.test:443"+music+"50%25 é"), "if: <"+music+"a(1)>(<t>) (Not [W/\"1\"])").Forward.Set
	Equal(t, "Destination", set.First("destination"), "http://library.test"+music+"50%25%20%C3%A9")
	Equal(t, "If", set.First("if"), "<http://library.test"+music+`a%281%29> (<t>) (Not [W/"1"])`)
	Equal(t, "Overwrite with delete", set.First("overwrite"), "")
	Equal(t, "Overwrite of a root", g.Expect(Allowed, "COPY "+music+"a", musician, to(music)).Forward.Set.First("overwrite"), "F")
	Equal(t, "Overwrite without delete", g.Expect(Allowed, "COPY "+maps+"a", cartographer, to(maps+"b"), "overwrite: T").Forward.Set.First("overwrite"), "F")
	removed := g.Expect(Allowed, "PUT "+maps+"a", basic("write"), to(music+"a")).Forward.Remove
	Equal(t, "what is removed", strings.Join(slices.Sorted(slices.Values(removed)), " "), "authorization destination")
}

func TestOnlyAProgramIsAskedForBasic(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	asked := func(headers ...string) bool {
		return strings.HasPrefix(g.Expect(Unauthorized, "PROPFIND "+maps, headers...).Headers.First("www-authenticate"), "Basic")
	}
	Equal(t, "a program", asked(), true)
	Equal(t, "a wrong password", asked(basic("revoked")), true)
	Equal(t, "a browser", asked("sec-fetch-mode: cors"), false)
	Equal(t, "a browser over plain HTTP", asked("user-agent: Mozilla/5.0", "referer: http://library.test/"), false)
	g.Expect(Allowed, "GET "+maps+"a", basic("read"), "sec-fetch-mode: cors", "accept: text/html")
	Equal(t, "Java, which accepts pages", asked("accept: text/html, */*"), true)
}

func TestATicketAsksAboutNoOtherFile(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.Apps(t), "token], webdav", "ticket], ticket: {scope: dav}, webdav"))
	url := g.MintBy(`POST /_pinfold/tickets {"method": "PUT", "url": "`+maps+`a"}`, cartographer).URL
	g.Expect(Allowed, "PUT "+url, "if: <"+maps+`a> (["1"])`)
	g.Expect(Malformed, "PUT "+url, "if: <"+maps+`b> (["1"])`)
}

func TestTheWayDown(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	visitor := User("vic", "visitors", "donors")
	shown := func(path, depth string) string {
		var listing struct {
			URLs []string `xml:"response>href"`
		}
		e2e.Must(t, xml.Unmarshal(g.Expect("207 ", "PROPFIND "+path, visitor, "depth: "+depth).Body, &listing))
		return strings.Join(listing.URLs, " ")
	}
	Equal(t, "the top", shown("/dav/scans", "1"), "/dav/scans/ /dav/scans/rare/ /dav/scans/returns/")
	Equal(t, "the top alone", shown("/dav/scans/", "0"), "/dav/scans/")
	Equal(t, "a parent", shown("/dav/scans/rare/maps", "1"), maps+" "+maps+url.PathEscape("town plans")+"/")
	g.Expect(Outside, "PROPFIND "+music, visitor)
	g.Expect(Outside, "PROPFIND /dav/scans/ra", visitor)
	g.Expect(noRead, "PROPFIND /dav/scans/returns/", visitor)
	g.Expect("405 VALIDATION_ERROR", "MKCOL /dav/scans/rare/", visitor)
	g.Expect(Outside, "MKCOL /dav/scans/new/", visitor)
	options := g.Check(t.Context(), NewRequest("OPTIONS "+music, visitor))
	if options.Forward != nil || options.Headers.First("dav") == "" {
		t.Errorf("OPTIONS outside got %+v", options)
	}

	g.Apply(policytest.Edit(t, policytest.Apps(t), "webdav: {", "role: curator, webdav: {"))
	g.Expect("403 ROLE_REQUIRED", "PROPFIND /dav/scans/", visitor)
}

func TestAMethodThatIsNotServedLearnsWhichAre(t *testing.T) {
	allow := NewGate(t, policytest.Apps(t)).Expect("405 VALIDATION_ERROR", "REPORT "+maps, cartographer).Headers.First("allow")
	Equal(t, "Allow", allow, "COPY, DELETE, GET, HEAD, LOCK, MKCOL, MOVE, OPTIONS, PROPFIND, PROPPATCH, PUT, UNLOCK")
}

func TestWindowsFindsWebDAVAtTheTopOfTheHost(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	Equal(t, "DAV", g.Check(t.Context(), NewRequest("OPTIONS /")).Headers.First("dav"), "1, 2")
	g.Expect(NotFound, "OPTIONS /other")
	g.Expect(NotFound, "PROPFIND /")
	g.Apply(policytest.WithRoutes(t, policytest.Apps(t), "{match: '/{$}', accept: [public]}"))
	g.Expect(Allowed, "OPTIONS /")
	for _, yaml := range []string{policytest.Library, policytest.Edit(t, policytest.Apps(t), "webdav: {", "hide: true, webdav: {")} {
		g.Apply(yaml)
		g.Expect(NotFound, "OPTIONS /")
	}
}

func TestAListingHasPrefixesAndReportsWhatItLacks(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	ask := func(want, properties string) string {
		return string(g.Expect(want, `PROPFIND /dav/scans/ <propfind xmlns="DAV:"><prop>`+properties+"</prop></propfind>", cartographer, "depth: 0").Body)
	}
	body := ask("207 ", `<resourcetype/><quota-used-bytes/><z:tags xmlns:z="urn:a&lt;"/>`)
	for _, want := range []string{
		`<D:multistatus xmlns:D="DAV:">`, "<D:resourcetype><D:collection>",
		`<D:prop><D:quota-used-bytes></D:quota-used-bytes><tags xmlns="urn:a&lt;"></tags></D:prop><D:status>HTTP/1.1 404 Not Found`,
	} {
		if !strings.Contains(body, want) {
			t.Errorf("there is no %s in %s", want, body)
		}
	}
	Equal(t, "a 404 with nothing lacking", strings.Contains(ask("207 ", "<resourcetype/>"), "404"), false)
	ask(Malformed, strings.Repeat("<a/>", 1000))
}

func TestAFileManagersProbeAboveARootIsNotFound(t *testing.T) {
	NewGate(t, policytest.Apps(t)).Run([]Example{
		{"at the top", NotFound, "PROPFIND /dav/scans/.DS_Store", With(cartographer, "depth: 0")},
		{"on the way down", NotFound, "GET /dav/scans/rare/._maps", With(cartographer)},
		{"by Windows", NotFound, "PROPFIND /dav/scans/rare/Desktop.ini", With(cartographer)},
		{"in another's folder", Outside, "GET " + music + ".DS_Store", With(cartographer)},
		{"a write", Outside, "PUT /dav/scans/.DS_Store", With(cartographer)},
		{"a folder on the way", Outside, "GET /dav/scans/rare", With(cartographer)},
	})
}

// Whatever the headers say, each URL that the app gets is within the root, as Go and a plain search read it.
func FuzzHeadersWithURLs(f *testing.F) {
	f.Add("http://library.test"+maps+"b", "<"+maps+"a> (<t> [\"1\"])")
	f.Add(maps+"%2e%2e/music/a", "(Not <DAV:no-lock>) <"+music+"> (<t>)")
	g := NewGate(f, policytest.Apps(f))
	f.Fuzz(func(t *testing.T, destination, conditions string) {
		forwarded := g.Check(t.Context(), NewRequest("COPY "+maps+"a", cartographer, to(destination), "if: "+conditions)).Forward
		if forwarded == nil {
			return
		}
		urls := []string{forwarded.Set.First("destination")}
		for outsideList := range strings.SplitSeq(forwarded.Set.First("if"), ")") {
			outsideList, _, _ = strings.Cut(outsideList, "(")
			urls = append(urls, strings.FieldsFunc(outsideList, func(r rune) bool { return strings.ContainsRune("<> \t\r\n\f", r) })...)
		}
		for _, text := range urls {
			parsed, err := url.Parse(text)
			e2e.Must(t, err)
			if path := parsed.JoinPath().Path + "/"; !strings.HasPrefix(strings.Replace(path, "/12/", "/scans/", 1), maps) && !strings.HasPrefix(path, "/dav/desks/carl/") {
				t.Errorf("the app gets %s", text)
			}
		}
	})
}
