package facts_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/request"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestURLsAndRoutes(t *testing.T) {
	lena := With(User("lena"))
	NewGate(t, policytest.Library).Run([]Example{
		{"no route", NotFound, "GET /nowhere", lena},
		{"no route for the method", NotFound, "PATCH " + OwnFile, lena},
		{"GET covers HEAD", Allowed, "HEAD " + OwnFile, lena},
		{"lower-case method", Malformed, "get /account", lena},
		{"control character", Malformed, "GET " + OwnFile + "%00", lena},
		{"encoded slash", Malformed, "GET /shelf/scans/rare%2Fmaps/a", lena},
		{"empty segment", Malformed, "GET /shelf/scans/rare/maps//a", lena},
		{"bad escape", Malformed, "GET " + OwnFile + "%zz", lena},
		{"not UTF-8", Malformed, "GET " + OwnFile + "%c0%ae", lena},
		{"traversal on a public route", Malformed, "GET /open/../account", nil},
		{"traversal in the bucket", Malformed, "GET /shelf/%2e%2e/rare/maps/a", lena},
		{"loose case", Malformed, "POST /loans/1/Forgive", With(Token("write"))},
		{"loose slash", Malformed, "POST /loans/1/forgive/", With(Token("write"))},
		{"loose parameter", Malformed, "POST /loans/1/forgive;x", With(Token("write"))},
		{"an unknown reserved path", NotFound, "GET /_pinfold/other", lena},
	})
}

func TestAmbiguousValues(t *testing.T) {
	lena := With(User("lena"))
	asForm := With(User("lena"), Form)
	const rename = `POST /rename {"old":"rare/maps/a","new":"rare/maps/b"`
	yaml := policytest.WithRoutes(t, policytest.Library,
		`{match: GET /header, owner: $(header.x-owner)}`, `{match: GET /cookie, owner: $(cookie.owner)}`,
		`{match: POST /nested, owner: $(body.a.b)}`, `{match: "GET /thumb/{name}", files: [{operation: read, bucket: scans, path: "rare/maps/t-$(path.name)"}]}`)
	NewGate(t, yaml).Run([]Example{
		{"query", Allowed, "GET /fetch?file=rare/maps/a&other=%zz", lena},
		{"query missing", Malformed, "GET /fetch", lena},
		{"query repeated", Malformed, "GET /fetch?file=rare/maps/a&file=rare/maps/a", lena},
		{"query repeated, encoded", Malformed, "GET /fetch?file=rare/maps/a&%66ile=x", lena},
		{"query in another case", Malformed, "GET /fetch?file=rare/maps/a&File=x", lena},
		{"query with brackets", Malformed, "GET /fetch?file=rare/maps/a&file[]=x", lena},
		{"query after a semicolon", Malformed, "GET /fetch?file=rare/maps/a&x=1;file=y", lena},
		{"lookalike of a default", Malformed, "GET /index?under=rare/maps/&Bucket=desks", lena},
		{"no room for a default", Malformed, "GET /index?under=rare/maps/" + strings.Repeat("&x", request.MaxPairs-1), lena},
		{"empty segment in a value", Malformed, "GET /fetch?file=rare//music", lena},
		{"dot segment hidden by a template", Malformed, "GET /thumb/..", lena},

		{"JSON", Allowed, rename + "}", lena},
		{"JSON with a charset", Allowed, rename + "}", With(User("lena"), "content-type: Application/JSON; charset=UTF-8")},
		{"JSON key twice", Malformed, rename + `,"new":"x"}`, lena},
		{"JSON key in another case", Malformed, rename + `,"NEW":"x"}`, lena},
		{"second document", Malformed, rename + "}{}", lena},
		{"compressed", Malformed, rename + "}", With(User("lena"), "content-encoding: gzip")},
		{"JSON called a form", Malformed, `POST /rename {"old":"x","y":"&old=rare/maps/a&new=rare/maps/b&"}`, asForm},
		{"other type", Malformed, rename + "}", With(User("lena"), "content-type: text/plain")},
		{"body value in the query too", Malformed, `POST /rename?new=x {"old":"rare/maps/a","new":"rare/maps/b"}`, lena},
		{"no body", Malformed, "POST /rename", lena},
		{"form", Allowed, "POST /rename old=rare/maps/a&new=rare%2Fmaps%2Fb", asForm},
		{"form field twice", Malformed, "POST /rename old=rare/maps/a&new=rare/maps/b&new=x", asForm},
		{"integer", Allowed, `POST /zip {"bucket":12,"files":["rare/maps/a"]}`, lena},
		{"fraction", Malformed, `POST /zip {"bucket":12.0,"files":["rare/maps/a"]}`, lena},
		{"empty list", Malformed, `POST /zip {"bucket":"scans","files":[]}`, lena},
		{"no list", Malformed, `POST /zip {"bucket":"scans","files":"rare/maps/a"}`, lena},
		{"null item", Malformed, `POST /zip {"bucket":"scans","files":["rare/maps/a",null]}`, lena},
		{"nested", Allowed, `POST /nested {"a":{"b":"lena"}}`, lena},
		{"nested and flattened", Malformed, `POST /nested {"a":{"b":"lena"},"a.b":"x"}`, lena},

		{"filename", Allowed, `POST /deposit [{"folder":"rare/maps","name":"a..b.pdf"}]`, lena},
		{"filename with a slash", Malformed, `POST /deposit [{"folder":"rare/maps","name":"a/b"}]`, lena},
		{"filename of dots", Malformed, `POST /deposit [{"folder":"rare/maps","name":".."}]`, lena},

		{"header", Allowed, "GET /header", With(User("lena"), "x-owner: lena")},
		{"header twice", Malformed, "GET /header", With(User("lena"), "x-owner: lena", "x-owner: omar")},
		{"header with underscores too", Malformed, "GET /header", With(User("lena"), "x-owner: lena", "x_owner: omar")},
		{"cookie", Allowed, "GET /cookie", With(User("lena"), "cookie: a=1; owner=lena")},
		{"cookie twice", Malformed, "GET /cookie", With(User("lena"), "cookie: owner=lena", "cookie: owner=omar")},
		{"two credentials", Malformed, "GET /account", With(User("lena"), User("omar"))},
	})
}

func TestBodiesAreCappedAndWhole(t *testing.T) {
	lena := User("lena")
	large := "content-length: 1048577"
	g := NewGate(t, policytest.Library)
	g.Run([]Example{
		{"at the cap", Allowed, "POST /loans/1", With(lena, "content-length: 1048576")},
		{"over the cap", "413 PAYLOAD_TOO_LARGE", "POST /loans/1", With(lena, large)},
		{"an upload has no cap", Allowed, "PUT " + OwnFile, With(lena, large)},
		{"part of a body", Unavailable, `POST /index {"under":"rare/maps/"}`, With(lena, "content-length: 99")},
	})
	for _, line := range []string{`POST /index {"under":"rare/maps/"}`, "POST /loans/1"} {
		streamed := NewRequest(line, lena)
		streamed.Proxy.Buffering = request.BufferingOff
		Equal(t, "unbuffered "+line, Outcome(g.Check(t.Context(), streamed)), Unavailable)
	}
}

func TestABodyHasOneFormat(t *testing.T) {
	const both = `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","note":"&old=x&new=y&"}`
	const plainForm = "POST /rename old=rare/maps/a&new=rare/maps/b"
	as := func(mediaType string) []string { return With(User("lena"), "content-type: "+mediaType) }
	NewGate(t, policytest.Library).Run([]Example{
		{"JSON that holds an ampersand", Allowed, both, as("application/json")},
		{"a vendor's JSON", Allowed, both, as("application/vnd.api+json; ext=bulk")},
		{"a form by its start", Malformed, both, as("application/x-www-form-urlencoded+json")},
		{"multipart by its start", Malformed, both, as("multipart/form-data+json; boundary=a")},
		{"XML by its start", Malformed, both, as("application/xml+json")},
		{"a form by a parameter", Malformed, both, as(`application/json; a="application/x-www-form-URLencoded"`)},
		{"JSON by a parameter", Malformed, plainForm, as("application/x-www-form-urlencoded; a=b+json")},
		{"two charsets", Malformed, both, as("application/json; charset=utf-7; charset*=utf-8''utf-8")},
		{"a charset in quotes", Malformed, both, as(`application/json; a=";charset=utf-7"`)},
		{"a form's own charset", Malformed, plainForm + "&_charset_=ibm037", With(User("lena"), Form)},
		{"as browsers fill it in", Allowed, plainForm + "&_charset_=UTF-8", With(User("lena"), Form)},

		{"half an emoji that nobody reads", Allowed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","note":"\ud83d","\ud83d":1}`, With(User("lena"))},
		{"in a declared value", Malformed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/\ud83d"}`, With(User("lena"))},
		{"in a declared key", Malformed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","new\ud83d":"x"}`, With(User("lena"))},
		{"bytes that are not UTF-8", Malformed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","note":"` + "\xff" + `"}`, With(User("lena"))},
	})
}

func TestNamesWithBrackets(t *testing.T) {
	lena := With(User("lena"))
	yaml := policytest.WithRoutes(t, policytest.Library,
		`{match: GET /zip, files: [{operation: read, bucket: scans, each: "$(query.keys[])", path: $(item)}]}`,
		`{match: POST /move, files: [{operation: write, bucket: scans, path: "$(body.file[to])"}]}`)
	NewGate(t, yaml).Run([]Example{
		{"a list", Allowed, "GET /zip?keys[]=rare/maps/a&keys%5B%5D=rare/maps/b", lena},
		{"with an index too", Malformed, "GET /zip?keys[]=rare/maps/a&keys[0]=x", lena},
		{"each item is checked", SignedOut, "GET /zip?keys[]=rare/maps/a&keys[]=rare/music/a", lena},
		{"a field beside its siblings", Allowed, "POST /move file[to]=rare/maps/a&file[note]=x", With(User("lena"), Form)},
		{"and its parent", Malformed, "POST /move file[to]=rare/maps/a&file=x", With(User("lena"), Form)},
	})
}

func TestAParameterCannotPickAnotherMethodOrValue(t *testing.T) {
	const rename = `{"old":"rare/maps/a","new":"rare/maps/b"`
	lena := With(User("lena"))
	yaml := policytest.WithRoutes(t, policytest.Library, `{match: POST /tag, owner: $(body.user), files: [{operation: write, bucket: scans, path: $(query.file)}]}`)
	NewGate(t, yaml).Run([]Example{
		{"a method of the same route", Allowed, "POST /loans/1?_method=delete", lena},
		{"of another route", Malformed, "PUT " + OwnFile + "?_method=DELETE", lena},
		{"of no route", Malformed, "POST /rename?_METHOD=PUT " + rename + "}", lena},
		{"in the body", Malformed, "POST /rename " + rename + `,"_method":"DELETE"}`, lena},
		{"a write that a read token calls a GET", Malformed, "GET /loans/1?_method=DELETE", With(Token("read"))},
		{"on a public route", Malformed, "GET /open/a?.method=DELETE", nil},
		{"a query value that the body repeats", Allowed, "POST /tag?file=rare/maps/a user=lena&file=rare/maps/a", With(User("lena"), Form)},
		{"or replaces", Malformed, "POST /tag?file=rare/maps/a user=lena&file=rare/music/a", With(User("lena"), Form)},
	})
}

func TestADestinationIsCheckedAsAWrite(t *testing.T) {
	const copyOwn = "COPY /dav/rare/maps/a"
	to := func(destination string) []string { return With(User("lena"), "destination: "+destination) }
	yaml := policytest.WithRoutes(t, policytest.Library,
		`{match: "COPY /dav/{p...}", files: [{operation: read, bucket: scans, path: $(path.p)}]}`, `{match: "/own/{user}/{p...}", owner: $(path.user)}`,
		`{match: PUT /copy, files: [{operation: write, bucket: scans, path: $(header.Destination)}]}`)
	NewGate(t, yaml).Run([]Example{
		{"a URL", Allowed, copyOwn, to("https://library.test:8443/dav/rare/maps/b%20c")},
		{"a path", Allowed, copyOwn, to("/dav/rare/m%61ps/b")},
		{"outside", SignedOut, copyOwn, to("http://library.test/dav/rare/music/b")},
		{"climbing", SignedOut, copyOwn, to("/dav/rare/maps/%2e%2e/music/b")},
		{"where the caller only reads", "403 WRITE_NOT_ALLOWED", "COPY /dav/rare/maps/town%20plans/a",
			With(User("vic", "visitors"), "destination: /dav/rare/maps/town%20plans/b")},
		{"another route", Malformed, copyOwn, to("/shelf/scans/rare/maps/b")},
		{"from a route without files", Malformed, "MOVE /loans/1", to("/dav/rare/music/b")},
		{"which may use the header for its own ends", Allowed, "POST /loans/1", to("Lisbon")},
		{"another owner", Malformed, "MOVE /own/lena/a", to("/own/omar/a")},
		{"a relative one", Malformed, copyOwn, to("../music/b")},
		{"a host that ends in two places", Malformed, copyOwn, to("http://a@library.test/dav/rare/maps/b")},
		{"a query", Malformed, copyOwn, to("/dav/rare/maps/b?c")},
		{"twice", Malformed, copyOwn, append(to("/dav/rare/maps/b"), "destination: /dav/rare/music/b")},
		{"on any method of a route with files", SignedOut, "PUT " + OwnFile, to(ForeignFile)},
		{"unless the route reads it", Allowed, "PUT /copy", to("rare/maps/b")},
	})
}

func TestABodyInChunksIsWholeOnlyIfItLeftRoom(t *testing.T) {
	const body = `{"under":"rare/maps/"}`
	g := NewGate(t, policytest.Library)
	for _, e := range []struct {
		buffering request.Buffering
		size      int
		want      string
	}{
		{request.BufferingOn, len(body) + 1, Allowed},
		{request.BufferingOn, len(body), "413 PAYLOAD_TOO_LARGE"},
		{request.BufferingUnknown, len(body) + 1, Allowed},
		{request.BufferingUnknown, len(body), Malformed},
		{request.BufferingUnknown, 0, Malformed},
	} {
		req := NewRequest("POST /index "+body, User("lena"))
		req.Proxy.Buffering = e.buffering
		req.Proxy.BufferBytes = int64(e.size)
		Equal(t, fmt.Sprint(e), Outcome(g.Check(t.Context(), req)), e.want)
	}
}
