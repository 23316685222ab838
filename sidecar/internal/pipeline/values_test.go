package pipeline_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

const form = "content-type: application/x-www-form-urlencoded"

func TestURLsAndRoutes(t *testing.T) {
	lena := with(user("lena"))
	newGate(t, policytest.Library).run([]example{
		{"no route", notFound, "GET /nowhere", lena},
		{"no route for the method", notFound, "PATCH " + ownFile, lena},
		{"GET covers HEAD", allowed, "HEAD " + ownFile, lena},
		{"lower-case method", malformed, "get /account", lena},
		{"control character", malformed, "GET " + ownFile + "%00", lena},
		{"encoded slash", malformed, "GET /shelf/scans/rare%2Fmaps/a", lena},
		{"empty segment", malformed, "GET /shelf/scans/rare/maps//a", lena},
		{"bad escape", malformed, "GET " + ownFile + "%zz", lena},
		{"not UTF-8", malformed, "GET " + ownFile + "%c0%ae", lena},
		{"traversal on a public route", malformed, "GET /open/../account", nil},
		{"traversal in the bucket", malformed, "GET /shelf/%2e%2e/rare/maps/a", lena},
		{"loose case", malformed, "POST /loans/1/Forgive", with(token("write"))},
		{"loose slash", malformed, "POST /loans/1/forgive/", with(token("write"))},
		{"loose parameter", malformed, "POST /loans/1/forgive;x", with(token("write"))},
		{"an unknown reserved path", notFound, "GET /_pinfold/other", lena},
	})
}

func TestAmbiguousValues(t *testing.T) {
	lena, asForm := with(user("lena")), with(user("lena"), form)
	const rename = `POST /rename {"old":"rare/maps/a","new":"rare/maps/b"`
	yaml := policytest.WithRoutes(t, policytest.Library,
		`{match: GET /header, owner: $(header.x-owner)}`, `{match: GET /cookie, owner: $(cookie.owner)}`,
		`{match: POST /nested, owner: $(body.a.b)}`, `{match: "GET /thumb/{name}", files: [{operation: read, bucket: scans, path: "rare/maps/t-$(path.name)"}]}`)
	newGate(t, yaml).run([]example{
		{"query", allowed, "GET /fetch?file=rare/maps/a&other=%zz", lena},
		{"query missing", malformed, "GET /fetch", lena},
		{"query repeated", malformed, "GET /fetch?file=rare/maps/a&file=rare/maps/a", lena},
		{"query repeated, encoded", malformed, "GET /fetch?file=rare/maps/a&%66ile=x", lena},
		{"query in another case", malformed, "GET /fetch?file=rare/maps/a&File=x", lena},
		{"query with brackets", malformed, "GET /fetch?file=rare/maps/a&file[]=x", lena},
		{"query after a semicolon", malformed, "GET /fetch?file=rare/maps/a&x=1;file=y", lena},
		{"lookalike of a default", malformed, "GET /index?under=rare/maps/&Bucket=desks", lena},
		{"no room for a default", malformed, "GET /index?under=rare/maps/" + strings.Repeat("&x", request.MaxPairs-1), lena},
		{"empty segment in a value", malformed, "GET /fetch?file=rare//music", lena},
		{"dot segment hidden by a template", malformed, "GET /thumb/..", lena},

		{"JSON", allowed, rename + "}", lena},
		{"JSON with a charset", allowed, rename + "}", with(user("lena"), "content-type: Application/JSON; charset=UTF-8")},
		{"JSON key twice", malformed, rename + `,"new":"x"}`, lena},
		{"JSON key in another case", malformed, rename + `,"NEW":"x"}`, lena},
		{"second document", malformed, rename + "}{}", lena},
		{"compressed", malformed, rename + "}", with(user("lena"), "content-encoding: gzip")},
		{"JSON called a form", malformed, `POST /rename {"old":"x","y":"&old=rare/maps/a&new=rare/maps/b&"}`, asForm},
		{"other type", malformed, rename + "}", with(user("lena"), "content-type: text/plain")},
		{"body value in the query too", malformed, `POST /rename?new=x {"old":"rare/maps/a","new":"rare/maps/b"}`, lena},
		{"no body", malformed, "POST /rename", lena},
		{"form", allowed, "POST /rename old=rare/maps/a&new=rare%2Fmaps%2Fb", asForm},
		{"form field twice", malformed, "POST /rename old=rare/maps/a&new=rare/maps/b&new=x", asForm},
		{"integer", allowed, `POST /zip {"bucket":12,"files":["rare/maps/a"]}`, lena},
		{"fraction", malformed, `POST /zip {"bucket":12.0,"files":["rare/maps/a"]}`, lena},
		{"empty list", malformed, `POST /zip {"bucket":"scans","files":[]}`, lena},
		{"no list", malformed, `POST /zip {"bucket":"scans","files":"rare/maps/a"}`, lena},
		{"null item", malformed, `POST /zip {"bucket":"scans","files":["rare/maps/a",null]}`, lena},
		{"nested", allowed, `POST /nested {"a":{"b":"lena"}}`, lena},
		{"nested and flattened", malformed, `POST /nested {"a":{"b":"lena"},"a.b":"x"}`, lena},

		{"filename", allowed, `POST /deposit [{"folder":"rare/maps","name":"a..b.pdf"}]`, lena},
		{"filename with a slash", malformed, `POST /deposit [{"folder":"rare/maps","name":"a/b"}]`, lena},
		{"filename of dots", malformed, `POST /deposit [{"folder":"rare/maps","name":".."}]`, lena},

		{"header", allowed, "GET /header", with(user("lena"), "x-owner: lena")},
		{"header twice", malformed, "GET /header", with(user("lena"), "x-owner: lena", "x-owner: omar")},
		{"header with underscores too", malformed, "GET /header", with(user("lena"), "x-owner: lena", "x_owner: omar")},
		{"cookie", allowed, "GET /cookie", with(user("lena"), "cookie: a=1; owner=lena")},
		{"cookie twice", malformed, "GET /cookie", with(user("lena"), "cookie: owner=lena", "cookie: owner=omar")},
		{"two credentials", malformed, "GET /account", with(user("lena"), user("omar"))},
	})
}

func TestBodiesAreCappedAndWhole(t *testing.T) {
	lena, large := user("lena"), "content-length: 1048577"
	g := newGate(t, policytest.Library)
	g.run([]example{
		{"at the cap", allowed, "POST /loans/1", with(lena, "content-length: 1048576")},
		{"over the cap", "413 PAYLOAD_TOO_LARGE", "POST /loans/1", with(lena, large)},
		{"an upload has no cap", allowed, "PUT " + ownFile, with(lena, large)},
		{"part of a body", unavailable, `POST /index {"under":"rare/maps/"}`, with(lena, "content-length: 99")},
	})
	for _, line := range []string{`POST /index {"under":"rare/maps/"}`, "POST /loans/1"} {
		streamed := newRequest(line, lena)
		streamed.Buffering = request.BufferingOff
		equal(t, "unbuffered "+line, outcome(g.Check(t.Context(), streamed)), unavailable)
	}
}

func TestABodyHasOneFormat(t *testing.T) {
	const both = `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","note":"&old=x&new=y&"}`
	const plainForm = "POST /rename old=rare/maps/a&new=rare/maps/b"
	as := func(mediaType string) []string { return with(user("lena"), "content-type: "+mediaType) }
	newGate(t, policytest.Library).run([]example{
		{"JSON that holds an ampersand", allowed, both, as("application/json")},
		{"a vendor's JSON", allowed, both, as("application/vnd.api+json; ext=bulk")},
		{"a form by its start", malformed, both, as("application/x-www-form-urlencoded+json")},
		{"multipart by its start", malformed, both, as("multipart/form-data+json; boundary=a")},
		{"XML by its start", malformed, both, as("application/xml+json")},
		{"a form by a parameter", malformed, both, as(`application/json; a="application/x-www-form-URLencoded"`)},
		{"JSON by a parameter", malformed, plainForm, as("application/x-www-form-urlencoded; a=b+json")},
		{"two charsets", malformed, both, as("application/json; charset=utf-7; charset*=utf-8''utf-8")},
		{"a charset in quotes", malformed, both, as(`application/json; a=";charset=utf-7"`)},
		{"a form's own charset", malformed, plainForm + "&_charset_=ibm037", with(user("lena"), form)},
		{"as browsers fill it in", allowed, plainForm + "&_charset_=UTF-8", with(user("lena"), form)},

		{"half an emoji that nobody reads", allowed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","note":"\ud83d","\ud83d":1}`, with(user("lena"))},
		{"in a declared value", malformed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/\ud83d"}`, with(user("lena"))},
		{"in a declared key", malformed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","new\ud83d":"x"}`, with(user("lena"))},
		{"bytes that are not UTF-8", malformed, `POST /rename {"old":"rare/maps/a","new":"rare/maps/b","note":"` + "\xff" + `"}`, with(user("lena"))},
	})
}

func TestNamesWithBrackets(t *testing.T) {
	lena := with(user("lena"))
	yaml := policytest.WithRoutes(t, policytest.Library,
		`{match: GET /zip, files: [{operation: read, bucket: scans, each: "$(query.keys[])", path: $(item)}]}`,
		`{match: POST /move, files: [{operation: write, bucket: scans, path: "$(body.file[to])"}]}`)
	newGate(t, yaml).run([]example{
		{"a list", allowed, "GET /zip?keys[]=rare/maps/a&keys%5B%5D=rare/maps/b", lena},
		{"with an index too", malformed, "GET /zip?keys[]=rare/maps/a&keys[0]=x", lena},
		{"each item is checked", signedOut, "GET /zip?keys[]=rare/maps/a&keys[]=rare/music/a", lena},
		{"a field beside its siblings", allowed, "POST /move file[to]=rare/maps/a&file[note]=x", with(user("lena"), form)},
		{"and its parent", malformed, "POST /move file[to]=rare/maps/a&file=x", with(user("lena"), form)},
	})
}

func TestAParameterCannotPickAnotherMethodOrValue(t *testing.T) {
	const rename = `{"old":"rare/maps/a","new":"rare/maps/b"`
	lena := with(user("lena"))
	yaml := policytest.WithRoutes(t, policytest.Library, `{match: POST /tag, owner: $(body.user), files: [{operation: write, bucket: scans, path: $(query.file)}]}`)
	newGate(t, yaml).run([]example{
		{"a method of the same route", allowed, "POST /loans/1?_method=delete", lena},
		{"of another route", malformed, "PUT " + ownFile + "?_method=DELETE", lena},
		{"of no route", malformed, "POST /rename?_METHOD=PUT " + rename + "}", lena},
		{"in the body", malformed, "POST /rename " + rename + `,"_method":"DELETE"}`, lena},
		{"a write that a read token calls a GET", malformed, "GET /loans/1?_method=DELETE", with(token("read"))},
		{"on a public route", malformed, "GET /open/a?.method=DELETE", nil},
		{"a query value that the body repeats", allowed, "POST /tag?file=rare/maps/a user=lena&file=rare/maps/a", with(user("lena"), form)},
		{"or replaces", malformed, "POST /tag?file=rare/maps/a user=lena&file=rare/music/a", with(user("lena"), form)},
	})
}

func TestADestinationIsCheckedAsAWrite(t *testing.T) {
	const copyOwn = "COPY /dav/rare/maps/a"
	to := func(destination string) []string { return with(user("lena"), "destination: "+destination) }
	yaml := policytest.WithRoutes(t, policytest.Library,
		`{match: "COPY /dav/{p...}", files: [{operation: read, bucket: scans, path: $(path.p)}]}`, `{match: "/own/{user}/{p...}", owner: $(path.user)}`,
		`{match: PUT /copy, files: [{operation: write, bucket: scans, path: $(header.Destination)}]}`)
	newGate(t, yaml).run([]example{
		{"a URL", allowed, copyOwn, to("https://library.test:8443/dav/rare/maps/b%20c")},
		{"a path", allowed, copyOwn, to("/dav/rare/m%61ps/b")},
		{"outside", signedOut, copyOwn, to("http://library.test/dav/rare/music/b")},
		{"climbing", signedOut, copyOwn, to("/dav/rare/maps/%2e%2e/music/b")},
		{"where the caller only reads", "403 WRITE_NOT_ALLOWED", "COPY /dav/rare/maps/town%20plans/a",
			with(user("vic", "visitors"), "destination: /dav/rare/maps/town%20plans/b")},
		{"another route", malformed, copyOwn, to("/shelf/scans/rare/maps/b")},
		{"from a route without files", malformed, "MOVE /loans/1", to("/dav/rare/music/b")},
		{"which may use the header for its own ends", allowed, "POST /loans/1", to("Lisbon")},
		{"another owner", malformed, "MOVE /own/lena/a", to("/own/omar/a")},
		{"a relative one", malformed, copyOwn, to("../music/b")},
		{"a host that ends in two places", malformed, copyOwn, to("http://a@library.test/dav/rare/maps/b")},
		{"a query", malformed, copyOwn, to("/dav/rare/maps/b?c")},
		{"twice", malformed, copyOwn, append(to("/dav/rare/maps/b"), "destination: /dav/rare/music/b")},
		{"on any method of a route with files", signedOut, "PUT " + ownFile, to(foreignFile)},
		{"unless the route reads it", allowed, "PUT /copy", to("rare/maps/b")},
	})
}

func TestABodyInChunksIsWholeOnlyIfItLeftRoom(t *testing.T) {
	const body = `{"under":"rare/maps/"}`
	g := newGate(t, policytest.Library)
	for _, e := range []struct {
		buffering request.Buffering
		size      int
		want      string
	}{
		{request.BufferingOn, len(body) + 1, allowed},
		{request.BufferingOn, len(body), "413 PAYLOAD_TOO_LARGE"},
		{request.BufferingUnknown, len(body) + 1, allowed},
		{request.BufferingUnknown, len(body), malformed},
		{request.BufferingUnknown, 0, malformed},
	} {
		req := newRequest("POST /index "+body, user("lena"))
		req.Buffering = e.buffering
		req.BufferBytes = int64(e.size)
		equal(t, fmt.Sprint(e), outcome(g.Check(t.Context(), req)), e.want)
	}
}
