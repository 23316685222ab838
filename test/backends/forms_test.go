package backends_test

import (
	"encoding/json"
	"math/rand/v2"
	"mime"
	"mime/multipart"
	"net"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/servers"
)

// formReaders answer a form with each path at which a careless app would store its files.
var formReaders = map[string]func(t *testing.T) string{
	"Flask": func(t *testing.T) string {
		t.Helper()
		return startFlask(t, t.TempDir())
	},
	"multer": func(t *testing.T) string {
		t.Helper()
		address := e2e.FreeAddress(t)
		_, port, _ := net.SplitHostPort(address)
		return servers.Start(t, address, e2e.Tool(t, "node"), "testdata/forms.js", port)
	},
	"Go": func(t *testing.T) string {
		t.Helper()
		server := httptest.NewServer(http.HandlerFunc(readForm))
		t.Cleanup(server.Close)
		return server.Listener.Addr().String()
	},
}

func readForm(w http.ResponseWriter, r *http.Request) {
	if r.ParseMultipartForm(1<<20) != nil { //nolint:gosec // The client is the test.
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	folders := r.MultipartForm.Value["folder"]
	if folders == nil {
		folders = []string{""}
	}
	var paths []string
	for _, folder := range folders {
		for _, file := range r.MultipartForm.File["f"] {
			_, parameters, _ := mime.ParseMediaType(file.Header.Get("Content-Disposition"))
			paths = append(paths, path.Join("/", folder, parameters["filename"]))
		}
	}
	_ = json.NewEncoder(w).Encode(paths) //nolint:errchkjson // The test would find that nothing is stored.
}

// formWriter writes forms. Each choice is the first, which is plain, but for one time in twelve.
type formWriter struct{ *rand.Rand }

func (w formWriter) pick(choices ...string) string {
	if w.IntN(12) > 0 {
		return choices[0]
	}
	return choices[w.IntN(len(choices))]
}

func (w formWriter) part(parameters, content string) string {
	eol := w.pick("\r\n", "\n", "\r")
	return w.pick("--edge", "--edge ", "--edge\t", "--edge--", "--EDGE", " --edge") + eol +
		w.pick("Content-Disposition: ", "content-disposition:", "Content-Disposition : ", "Content-Disposition: form-data; name=x\r\nContent-Disposition: ") +
		w.pick("form-data; ", "form-data;", "attachment; ", "form-data;\r\n ", `form-data; x="a;`) + parameters + eol +
		w.pick("", "Content-Type: text/plain\r\n", "Content-Type: application/octet-stream\r\n", "Content-Transfer-Encoding: quoted-printable\r\n", "Content-Type: text/plain; charset=utf-16le\r\n") +
		eol + content + w.pick("\r\n", "\n", "")
}

func (w formWriter) folder(value string) string {
	return w.part(w.pick(`name="folder"`, "name=folder", `name="fol\der"`, `name="folder[]"`, `name*=UTF-8''folder`, `NAME="folder"`, `name="x"; name="folder"`, `name="folder"; filename=""`), value)
}

func (w formWriter) file() string {
	names := []string{"a.txt", "src/a.txt", "../bob/a", `..\bob\a`, `.\./bob/a`, "/bob/a", "%2e%2e/bob/a", "..%2Fbob", `a\"; filename="../bob/a`, "a%22/../../bob/a"}
	names = append(names, `27\" screen`, `..\"/bob/a`, `\"../bob/a\"`, `a\"/../../bob/a`, `a\\"; filename="../bob/a`, `a\"; filename=../bob/a; x=\"`)
	name := names[w.IntN(2+w.IntN(2)*(len(names)-2))]
	spelling := w.pick(`filename="NAME"`, "filename=NAME", `filename="a"; filename*=UTF-8''NAME`, `filename*0="NAME"`, `filename="a"; filename="NAME"`, `filename ="NAME"`, `filename*="UTF-8''NAME"`)
	return w.part(`name="f"; `+strings.Replace(spelling, "NAME", name, 1), w.pick("content", "a\n"+w.folder("homes/bob"), "a\r"+w.folder("homes/bob")))
}

func (w formWriter) form() string {
	parts := []string{w.folder(w.pick(root, root+"/..", root+"/=2E=2E", "homes/bob")), w.file(), w.pick("", w.folder("homes/bob"), w.file())}
	w.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
	return w.pick("", "\r\n", "preamble\r\n") + strings.Join(parts, "") + w.pick("--edge--\r\n", "--edge--", "", "--edge--\r\n"+w.folder("homes/bob")+"--edge--\r\n")
}

// formWith returns a form with one file in the root, as Go's standard library writes it.
func formWith(t *testing.T, filename string) string {
	t.Helper()
	var form strings.Builder
	writer := multipart.NewWriter(&form)
	e2e.Must(t, writer.SetBoundary("edge"))
	e2e.Must(t, writer.WriteField("folder", root))
	_, err := writer.CreateFormFile("f", filename)
	e2e.Must(t, err)
	e2e.Must(t, writer.Close())
	return form.String()
}

func TestNoFormLeavesTheRoot(t *testing.T) {
	for name, startReader := range formReaders {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := e2e.Endpoint(startReader(t))
			pf := guard(t, string(server), "{match: POST /upload, upload: {bucket: tree, path: $(body.folder)}}")
			stores := func(via e2e.Endpoint, form string) (paths []string) {
				// A refusal stores nothing.
				_ = json.Unmarshal(via.Send(e2e.Call("POST /upload", bearer(), "Content-Type: multipart/form-data; boundary=edge").With(form)).Body, &paths)
				return paths
			}
			quoted := formWith(t, `27" screen.jpg`)
			if paths := stores(pf, quoted); !slices.Equal(paths, []string{"/" + root + `/27" screen.jpg`}) {
				t.Errorf("%q is stored at %q", quoted, paths)
			}
			isOutside := func(path string) bool { return !strings.HasPrefix(path, "/"+root+"/") }
			w := formWriter{rand.New(rand.NewPCG(*seed, 0))}
			var harmful, taken int
			for range *pathCount {
				form := w.form()
				if slices.ContainsFunc(stores(server, form), isOutside) {
					harmful++
				}
				paths := stores(pf, form)
				taken += min(1, len(paths))
				if slices.ContainsFunc(paths, isOutside) {
					t.Errorf("%q is stored at %q", form, paths)
				}
			}
			t.Logf("of %d forms, %d leave the root without Pinfold, and %d are stored through it", *pathCount, harmful, taken)
			if harmful == 0 || taken == 0 {
				t.Error("the forms prove nothing")
			}
		})
	}
}
