package pipeline_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/policytest"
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
