package route_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

const malformed = "VALIDATION_ERROR"

func selectingTable(tb testing.TB) *route.Table {
	tb.Helper()
	table, err := route.NewTable(&bundle.Gate{Routes: []bundle.Route{
		{Match: "/{p...}"}, {Match: "/{p...}?delete"}, {Match: "/{p...}?tree"}, {Match: "/{p...}?op"}, {Match: "/{p...}?op=move"},
		{Match: "/{p...}?deep=true"}, {Match: "/{p...}?v=0"}, {Match: "/{p...}?r=a/b"}, {Match: "/{p...}?broken", Closed: true},
		{Match: "/plain"}, {Match: "/allows", StrictQuery: &bundle.StrictQuery{Allow: []string{"delete"}}}, {Match: "/reads", Owner: "$(query.delete)"},
		{Match: "/only?x"}, {Match: "/slash"}, {Match: "/slash/{$}?x"}, {Match: "/s3/", S3: true},
		{Match: "/both?a", StrictQuery: &bundle.StrictQuery{Allow: []string{"b"}}}, {Match: "/both?b"},
	}})
	e2e.Must(tb, err)
	return table
}

// choice returns the match of the route that takes a target, or the code of the refusal.
func choice(table *route.Table, target string) string {
	parsed, err := request.ParseURL(target)
	if err != nil {
		return malformed
	}
	found, refusal := table.Find(http.MethodGet, parsed)
	if refusal != nil {
		return refusal.Code
	}
	return found.Spec.Match
}

func TestAQueryChoosesOneRouteOrNone(t *testing.T) {
	table := selectingTable(t)
	for want, targets := range map[string][]string{
		"/{p...}":           {"/a", "/a?", "/a?deleted", "/a?x=delete", "/a?deep=false", "/a?v=1", "/only", "/Only"},
		"/{p...}?delete":    {"/a?delete", "/a?x&delete=", "/a?delete=0&x", "/only?delete"},
		"/{p...}?op":        {"/a?op", "/a?op=copy", "/a?op=moved"},
		"/{p...}?op=move":   {"/a?op=move", "/a?to=b&op=move"},
		"/{p...}?deep=true": {"/a?deep=true"},
		"/{p...}?r=a/b":     {"/a?r=a/b", "/a?r=a%2fb"},
		"/plain":            {"/plain", "/plain?deep=false"},
		"/allows":           {"/allows?delete"},
		"/reads":            {"/reads?delete=a"},
		"/only?x":           {"/only?x"},
		"/s3/":              {"/s3/bucket?delete"},
		"UNAVAILABLE":       {"/a?broken"},
		malformed: {
			// Two routes fit.
			"/a?delete&tree", "/a?op=move&delete", "/both?a&b", "/plain?delete", "/plain?op=move", "/only?x&tree", "/allows?tree", "/slash?x", "/ONLY?x",
			// The parameter is repeated.
			"/a?delete&delete", "/a?op=copy&op=move", "/a?deep=false&deep=false",
			// Apps differ on the name.
			"/a?DELETE", "/a?%64elete", "/a?%2564elete", "/a?%u0064elete", "/a?delete[]", "/a?[delete]", "/a?delete.x", "/a?+delete", "/a?delete%09", "/a?delete%00x", "/a??delete",
			"/a?x=1;delete", "/a?delete=1;x", "/a?delete=%zz", "/a?delete=a]=b", "/a?delete=a%5d=b", "/a?" + strings.Repeat("&", request.MaxPairs) + "delete",
			"/a?" + strings.Repeat(";", request.MaxPairs),
			// Apps differ on the value.
			"/a?op=MOVE", "/a?op=m%6Fve", "/a?op=m%256Fve", "/a?op=move+", "/a?op=move%00x", "/a?op=copy,move", "/a?deep=1", "/a?deep=on", "/a?v=-0.0", "/a?v=no",
		},
	} {
		for _, target := range targets {
			if got := choice(table, target); got != want {
				t.Errorf("%.80s: got %s, want %s", target, got, want)
			}
		}
	}
}

// readers read a query as different servers do.
var readers = map[string]func(query string) url.Values{
	"net/url": func(query string) url.Values {
		values, _ := url.ParseQuery(query) // A handler gets the parameters that parse.
		return values
	},
	"one that splits at semicolons": func(query string) url.Values {
		values, _ := url.ParseQuery(strings.ReplaceAll(query, ";", "&"))
		return values
	},
	"one that decodes nothing and ignores case": func(query string) url.Values {
		values := url.Values{}
		for pair := range strings.SplitSeq(strings.ToLower(query), "&") {
			name, value, _ := strings.Cut(pair, "=")
			values.Add(strings.TrimSpace(name), strings.TrimSpace(value))
		}
		return values
	},
}

// A query that gets a route has, for every reader, the parameter of that route and of no other.
func FuzzQuery(f *testing.F) {
	for _, query := range []string{"delete", "op=move&x", "x=1;tree", "%6Fp=MOVE", "%u0074ree", "op=a&tree=%zz", "a[delete]=1"} {
		f.Add(query)
	}
	table := selectingTable(f)
	f.Fuzz(func(t *testing.T, query string) {
		match := choice(table, "/a?"+query)
		if !strings.HasPrefix(match, "/") {
			return
		}
		_, selector, _ := strings.Cut(match, "?")
		name, _, _ := strings.Cut(selector, "=")
		for reader, read := range readers {
			values := read(query)
			if values.Has("delete") != (name == "delete") || values.Has("tree") != (name == "tree") || values.Has("op") != (name == "op") ||
				(values.Get("op") == "move") != (selector == "op=move") || len(values[name]) > 1 && name != "" {
				t.Fatalf("%q went to %s, and %s reads %v", query, match, reader, values)
			}
		}
	})
}
