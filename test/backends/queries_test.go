package backends_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/servers"
)

const noOperation = "none"

// operationsAt holds the operations that have a route at each path. They are copyparty's, and the other servers are written to match.
// A server does each of them at any path, so at a special one Pinfold must refuse those that only the wider pattern has.
var operationsAt = map[string][]string{
	"/loose/any":      {noOperation, "tree", "zip", "ls", "ls=txt"},
	"/strict/any":     {noOperation, "tree", "zip", "ls", "ls=txt"},
	"/loose/special":  {noOperation, "ls=txt"},
	"/strict/special": {noOperation, "tree"},
}

// queryRoutes returns a route for each of operationsAt, which names its operation in the header X-Route.
func queryRoutes() (routes []string) {
	for path, operations := range operationsAt {
		strictness := ""
		if strings.HasPrefix(path, "/strict/") {
			strictness = ", strictQuery: {allow: [x]}"
		}
		for _, operation := range operations {
			match := strings.TrimSuffix(strings.Replace(path, "any", "{name}", 1)+"?"+operation, "?"+noOperation)
			routes = append(routes, fmt.Sprintf(`{match: "GET %[1]s", additionalMatches: ["POST %[1]s"], accept: [public], responseHeaders: {X-Route: %[2]q}%[3]s}`,
				match, operation, strictness))
		}
	}
	return routes
}

// queryServer is a server that picks its operation by the query.
type queryServer struct {
	start func(t *testing.T) string
	// did returns the operation that gave a reply, or "" if none did.
	did func(reply *e2e.Reply) string
}

var queryServers = map[string]queryServer{
	"Express, simple":   {expressWith("simple"), statedOperation},
	"Express, extended": {expressWith("extended"), statedOperation},
	"Flask":             {formReaders["Flask"], statedOperation},
	"Go":                {startGoOperations, statedOperation},
	"copyparty":         {startCopypartyOperations, copypartysOperation},
}

func expressWith(parser string) func(t *testing.T) string {
	return func(t *testing.T) string {
		t.Helper()
		address := e2e.FreeAddress(t)
		_, port, _ := net.SplitHostPort(address)
		return servers.Start(t, address, e2e.Tool(t, "node"), "testdata/queries.js", parser, port)
	}
}

func startGoOperations(t *testing.T) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, goOperation(r)) }))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func goOperation(r *http.Request) string {
	if r.FormValue("ls") == "txt" {
		return "ls=txt"
	}
	for _, name := range []string{"tree", "zip", "ls"} {
		if r.Form.Has(name) {
			return name
		}
	}
	return noOperation
}

func statedOperation(reply *e2e.Reply) string {
	if reply.Status != http.StatusOK {
		return ""
	}
	return string(reply.Body)
}

func startCopypartyOperations(t *testing.T) string {
	t.Helper()
	top := t.TempDir()
	for path := range operationsAt {
		e2e.Must(t, os.MkdirAll(filepath.Join(top, path), 0o700))
	}
	return servers.Copyparty(t, top)
}

func copypartysOperation(reply *e2e.Reply) string {
	mediaType, _, _ := strings.Cut(reply.Header.Get("Content-Type"), ";")
	switch {
	case bytes.Contains(reply.Body, []byte("arg funk")):
		// This is how the tree refuses a value that is no folder on the path.
		return "tree"
	case reply.Status != http.StatusOK:
		return ""
	case mediaType == "application/json" && bytes.Contains(reply.Body, []byte(`"dirs"`)):
		return "ls"
	}
	return map[string]string{"text/html": noOperation, "application/json": "tree", "application/zip": "zip", "text/plain": "ls=txt"}[mediaType]
}

// queryWriter writes requests. Each choice departs from the first, which is plain, with the probability odd.
type queryWriter struct {
	*rand.Rand

	odd float64
}

func (w queryWriter) oneOf(choices ...string) string { return choices[w.IntN(len(choices))] }

func (w queryWriter) pick(choices ...string) string {
	if w.Float64() >= w.odd {
		return choices[0]
	}
	return w.oneOf(choices...)
}

// word spells a name or a value: one letter of it, and then what stands around it.
func (w queryWriter) word(plain string) string {
	if plain != "" {
		i := w.IntN(len(plain))
		letter := plain[i : i+1]
		upper := strings.ToUpper(letter)
		plain = plain[:i] + w.pick(letter, upper, fmt.Sprintf("%%%x", letter), fmt.Sprintf("%%%X", upper), fmt.Sprintf("%%25%x", letter),
			fmt.Sprintf("%%u00%x", letter), letter+"%00", letter+"%ff") + plain[i+1:]
	}
	return strings.Replace(w.pick("@", "@[]", "@[0]", "@[x]", "[@]", "[@][]", "@%5B%5D", "%5b@%5d", "@[", "@]", "[@", "x[@]", "[]@", "[@]x", "@.x", "x.@", "@.", ".@",
		"+@", "@+", "%20@", "@%20", "@%09", "@%0a", "@%00", "@%00x", "%00@", "%ef%bb%bf@", "@%c2%a0", "?@", "@;", "@%", "@,x", "@%3D", "@%26", "@#"), "@", plain, 1)
}

func (w queryWriter) pair() string {
	name, value, _ := strings.Cut(w.oneOf("tree", "zip", "ls", "ls=txt", "ls=txt", "x=1"), "=")
	equals := w.pick("=", "==", "]=", "%5D=", "=]=", "=x]=", "=x%5d=", "%3d", "[=", "=[")
	return strings.TrimSuffix(w.word(name)+equals+w.word(value), w.oneOf("=", ""))
}

func (w queryWriter) pairs() string {
	text := w.pick("", "&", "?", ";", "=&", "x=;", "x=%zz&", strings.Repeat("x=1&", 998), strings.Repeat("x=1&", 1000), strings.Repeat("&", 1000))
	for i := range []int{0, 1, 1, 1, 1, 1, 2, 3}[w.IntN(8)] {
		if i > 0 {
			text += w.pick("&", "&&", ";", "&;", "%26", "%3B", "&amp;", "?", "&=&")
		}
		text += w.pair()
	}
	return text
}

func (w queryWriter) request() (path string, request e2e.Request) {
	// One flaw in a plain query gets further than many.
	w.odd = []float64{0.02, 0.1, 0.1, 0.3}[w.IntN(4)]
	path = w.oneOf("/loose/", "/loose/", "/strict/") + w.oneOf("any", "any", "special")
	target := path + "?" + w.pairs()
	switch w.IntN(8) {
	case 0:
		return path, e2e.Call("POST "+target, "Content-Type: application/x-www-form-urlencoded").With(w.pairs())
	case 1:
		name, value, _ := strings.Cut(w.pair(), "=")
		if decoded, err := url.QueryUnescape(name); err == nil {
			name = w.oneOf(name, decoded)
		}
		form := "--edge\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + value + "\r\n--edge--\r\n"
		return path, e2e.Call("POST "+target, "Content-Type: multipart/form-data; boundary=edge").With(form)
	}
	return path, e2e.Call("GET " + target)
}

// filler matches the pairs that bring a query to a thousand.
var filler = regexp.MustCompile(`((x=1)?&){900,}`)

func abridged(query string) string { return filler.ReplaceAllString(query, "…") }

func TestNoQueryReachesAnotherOperation(t *testing.T) {
	for name, server := range queryServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pf := guard(t, server.start(t), queryRoutes()...)
			w := queryWriter{Rand: rand.New(rand.NewPCG(*seed, 0))}
			reached := map[string]int{}
			statuses := map[int]int{}
			for range *pathCount {
				path, request := w.request()
				reply := pf.Send(request)
				statuses[reply.Status]++
				did := server.did(reply)
				reached[path+" "+did]++
				if checked := reply.Header.Get("X-Route"); did != "" && did != checked {
					t.Errorf("%q with the body %q was checked as %s, and did %s", abridged(request.Line), abridged(request.Body), checked, did)
				}
			}
			t.Logf("by status: %v; by path and operation: %v", statuses, reached)
			for path, operations := range operationsAt {
				for _, operation := range operations {
					if count := reached[path+" "+operation]; count <= *pathCount/500 {
						t.Errorf("only %d requests reach %s at %s", count, operation, path)
					}
				}
			}
		})
	}
}
