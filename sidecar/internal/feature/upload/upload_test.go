package upload_test

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const (
	contentType = "content-type: multipart/form-data; boundary=edge"
	end         = "--edge--\r\n"
)

var (
	carl   = User("carl", "cartographers")
	folder = part(`name="folder"`, "rare/maps")
	// padding takes a form past its head.
	padding = part(`name="f"; filename="large"`, strings.Repeat("v", bundle.UploadHeadBytes))
)

func part(disposition, content string) string {
	return "--edge\r\nContent-Disposition: form-data; " + disposition + "\r\n\r\n" + content + "\r\n"
}

func file(name string) string { return part(`name="f"; filename="`+name+`"`, "content") }

// ordinary are parts as real clients write them.
var ordinary = map[string]string{
	"a folder's file":      file("src/sub/a..b.txt"),
	"no file chosen":       part(`name="f"; filename=""`, ""),
	"other scripts":        file("写真 #1; 50%22.jpg"),
	"Windows's slash":      file(`src\a.txt`),
	"Go's quote":           file(`27\" screen.jpg`),
	"Go's quotes":          file(`a\\b; \"x=1\"`),
	"ASP.NET":              part("name=f; filename=a.txt; filename*=utf-8''%C3%A9.txt", "a"),
	"OkHttp":               part("name=\"note\"\r\nContent-Transfer-Encoding: binary\r\nContent-Type: text/plain; charset=UTF-8\r\nContent-Length: 2", "hi"),
	"Jersey":               part(`filename="a.txt"; modification-date="Wed, 02 Jan 2030 10:00:00 GMT"; size=1; name="f"`, "a"),
	"a saved page":         part("name=\"f\"; filename=\"a.mht\"\r\nContent-Type: multipart/related", "a"),
	"nearly a marker":      part(`name="f"; filename="a"`, "\r\n--edg\r\n--\r\n\r\n-"),
	"a partition's file":   file("data/name=al/p.parquet"),
	"a file's own charset": part("name=\"f\"; filename=\"a\"\r\nContent-Type: text/plain; charset=Shift_JIS; format=flowed", "a"),
	"a similar field":      part(`name="folders"`, "rare/music"),
}

var hostile = map[string]string{
	"a climb":                     file("../music/a"),
	"a climb on Windows":          file(`..\music\a`),
	"an encoded climb":            file("%2e%2e/a"),
	"a climb in entities":         file("&#46;&#46;/a"),
	"a climb in mail's words":     file("=?utf-8?B?Li4vYQ==?="),
	"a climb in filename*":        part(`name="f"; filename="a"; filename*=UTF-8''..%2Fb`, ""),
	"filename* in UTF-16":         part(`name="f"; filename*=UTF-16''ab`, ""),
	"a continued filename":        part(`name="f"; filename*0=".."; filename*1="/a"`, ""),
	"an absolute name":            file("/etc/a"),
	"a drive":                     file("C:a"),
	"a NUL":                       file("a\x00"),
	"an escaped quote":            part(`name="f\"; filename="a"`, ""),
	"a quote in a field's name":   part(`name="f\"g"`, ""),
	"a quote before the name":     part(`filename="a\"b"; name="f"`, ""),
	"a value after a quote":       part(`name="f"; filename="a\""; modification-date="/../../b"`, ""),
	"a name after a quote":        file(`a\" name=folder`),
	"a quoted name after a quote": file(`a\"; \"filename\"=b`),
	"a climb up to a quote":       file(`..\"a`),
	"a climb in quotes":           file(`a/\"..\"/b`),
	"a drive around a quote":      file(`C\":a`),
	"an absolute name in quotes":  file(`\"/etc/a\"`),
	"a last backslash":            file(`a\`),
	"two filenames":               part(`name="f"; filename="a"; FILENAME="b"`, ""),
	"a name within a name":        part(`filename="a name=folder"; name="f"`, "rare/music"),
	"single quotes":               part(`name='folder'`, "rare/music"),
	"no name":                     part(`filename="a"`, ""),
	"two dispositions":            part("name=\"f\"\r\ncontent-disposition: form-data; name=\"g\"", ""),
	"a folded header":             part("name=\"f\";\r\n filename=\"a\"", ""),
	"a bare line feed":            part("name=\"f\"\r\nX: a\nY: b", ""),
	"a name in the type":          part("name=\"f\"\r\nContent-Type: text/plain; name=\"../a\"", ""),
	"a name after a semicolon":    file("a; name=folder"),
	"a nested form":               part("name=\"f\"\r\nContent-Type: multipart/mixed; boundary=in", ""),
	"base64":                      part("name=\"f\"\r\nContent-Transfer-Encoding: base64", ""),
	"a false length":              part("name=\"f\"\r\nContent-Length: 90", "a"),
	"long headers":                part("name=\"f\"\r\nX: "+strings.Repeat("a", 16<<10), ""),
	"a marker after LF":           part(`name="f"`, "a\n"+part(`name="g"`, "")),
	"a marker within a line":      part(`name="f"`, "a--edge"),
	"a marker in a header":        file("--edge"),
	"a padded marker":             strings.Replace(file("a"), "edge", "edge ", 1),
	"no line before a marker":     strings.TrimSuffix(part(`name="f"`, ""), "\r\n"),
	"a part after the end":        end + file("a"),
	"the folder again":            part(`name="folder"`, "rare/music"),
	"the folder as a list":        part(`name="folder[]"`, "rare/music"),
	"the folder, escaped":         part(`name="fol\der"`, "rare/music"),
	"the folder, encoded":         part(`name="%66older"`, "rare/music"),
	"another method":              part(`name="_method"`, "DELETE"),
	"another charset":             part(`name="_charset_"`, "utf-16"),
	"too many parts":              strings.Repeat(part(`name=f; filename=a`, ""), 10000),
}

// check shows the check what Envoy would of a form.
func check(g *Gate, target, form string, headers ...string) response.Response {
	req := NewRequest("POST "+target, append(headers, carl, "content-length: "+strconv.Itoa(len(form)))...)
	req.Proxy.WatchesBody = true
	req.Proxy.BufferBytes = bundle.UploadHeadBytes + 1
	req.Body = []byte(form[:min(int64(len(form)), req.Proxy.BufferBytes)])
	return g.Check(g.T.Context(), req)
}

// stream sends a form that passes its check. What follows its head comes in pieces of a size.
func stream(g *Gate, target, form string, size int) (received string, refusal *response.Refusal) {
	g.T.Helper()
	result := check(g, target, form, contentType)
	if result.Forward == nil {
		g.T.Fatalf("the head got %s", result.Body)
	}
	watch := g.Begin(result, nil)
	defer watch.End(g.T.Context())
	pieces := [][]byte{[]byte(form[:bundle.UploadHeadBytes])}
	pieces = slices.AppendSeq(pieces, slices.Chunk([]byte(form[bundle.UploadHeadBytes:]), size))
	var passed bytes.Buffer
	for i, piece := range pieces {
		piece, refusal = watch.OnBody(g.T.Context(), piece, i == len(pieces)-1)
		if refusal != nil {
			break
		}
		passed.Write(piece)
	}
	return passed.String(), refusal
}

func TestOrdinaryPartsArriveAsTheyWereSent(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	for name, part := range ordinary {
		Equal(t, name, Outcome(check(g, "/upload", "\r\n"+part+folder+end, contentType)), Allowed)
		for _, size := range []int{1, 5, 4096} {
			form := folder + padding + part + part + end
			if received, refusal := stream(g, "/upload", form, size); received != form {
				t.Errorf("%s, in pieces of %d: got %v", name, size, refusal)
			}
		}
	}
}

func TestAHostilePartIsRefusedWhereverItStands(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	for name, part := range hostile {
		Equal(t, name, Outcome(check(g, "/upload", folder+part+end, contentType)), Malformed)
		for _, size := range []int{1, 7, 1 << 20} {
			received, refusal := stream(g, "/upload", folder+padding+part+end, size)
			if refusal == nil || refusal.Code != response.CodeValidation || strings.Contains(received, "music") {
				t.Errorf("%s, in pieces of %d: got %v, after %q", name, size, refusal, received[max(0, len(received)-80):])
			}
		}
	}
}

func TestTheFolder(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	for name, form := range map[string]string{
		"missing":             file("a") + end,
		"as a file":           part(`name="folder"; filename=""`, "rare/maps") + end,
		"as bytes":            part("name=\"folder\"\r\nContent-Type: application/octet-stream", "rare/maps") + end,
		"in Latin-1":          part("name=\"folder\"\r\nContent-Type: text/plain; charset=iso-8859-1", "rare/maps/é") + end,
		"after 1,000 fields":  strings.Repeat(part(`name="a"`, ""), 1000) + folder + end,
		"after a preamble":    "hello\r\n" + folder + end,
		"in a form cut short": folder + file("a"),
	} {
		Equal(t, name, Outcome(check(g, "/upload", form, contentType)), Malformed)
	}
	Equal(t, "in the query too", Outcome(check(g, "/upload?folder=rare/music", folder+end, contentType)), Malformed)
	for _, form := range []string{padding + folder + end, part(`name="folder"`, strings.Repeat("a", bundle.UploadHeadBytes)) + end} {
		if said := string(check(g, "/upload", form, contentType).Body); !strings.Contains(said, "before the files") {
			t.Errorf("a late folder got %s", said)
		}
	}
	Equal(t, "outside", Outcome(check(g, "/upload", file("a")+part(`name="folder"`, "rare/music")+end, contentType)), SignedOut)
}

func TestTheContentType(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	for header, want := range map[string]string{
		`Multipart/Form-Data;charset=UTF-8; Boundary="edge"`: Allowed,
		"multipart/form-data; boundary=edge; boundary=other": Malformed,
		"multipart/form-data; boundary=edge; charset=utf-16": Malformed,
		`multipart/form-data; x="boundary=a"; boundary=edge`: Malformed,
		"multipart/mixed; boundary=edge":                     Malformed,
		"multipart/form-data":                                Malformed,
	} {
		Equal(t, header, Outcome(check(g, "/upload", folder+end, "content-type: "+header)), want)
	}
	for boundary, want := range map[string]string{"it's": Allowed, `"it's"`: Allowed, `"'it'"`: Malformed, "its'": Malformed, `"a,b"`: Malformed} {
		form := strings.ReplaceAll(folder+end, "edge", strings.Trim(boundary, `"`))
		Equal(t, boundary, Outcome(check(g, "/upload", form, "content-type: multipart/form-data; boundary="+boundary)), want)
	}
	Equal(t, "compressed", Outcome(check(g, "/upload", folder+end, contentType, "content-encoding: gzip")), Malformed)
}

func TestABodyThatIsNoFormNeedsRawUpload(t *testing.T) {
	const mixed = "/mixed?to=rare/maps"
	g := NewGate(t, policytest.WithRoutes(t, policytest.Apps(t),
		"{match: POST /mixed, maxBodyBytes: 2000000, upload: {bucket: scans, path: $(body.folder)}, rawUpload: {bucket: scans, path: $(query.to)}, onViolation: Deny}",
		"{match: POST /posters, accept: [agency], upload: {bucket: scans, path: a}, rawUpload: {bucket: scans, path: a}, targets: [{type: display, id: $(body.id), optional: true}]}"))
	const raw = "content-type: application/octet-stream"
	theirs := part(`name="folder"`, "rare/music") + end
	Equal(t, "bytes", Outcome(check(g, mixed, theirs, raw)), Allowed)
	Equal(t, "bytes for another's folder", Outcome(check(g, "/mixed?to=rare/music", "bytes", raw)), Outside)
	Equal(t, "bytes without rawUpload", Outcome(check(g, "/upload/capped", "bytes", raw)), Malformed)
	Equal(t, "a form", Outcome(check(g, mixed, theirs, contentType)), Outside)
	Equal(t, "no Content-Type", Outcome(check(g, mixed, theirs)), Malformed)
	Equal(t, "two of them", Outcome(check(g, mixed, theirs, raw, contentType)), Malformed)
	for _, hint := range []string{"text/plain; boundary=edge", "text/form-data", "multipart/mixed", "application/x-www-form-urlencoded", "text/plain, a", "plain"} {
		Equal(t, hint, Outcome(check(g, mixed, theirs, "content-type: "+hint)), Malformed)
	}

	g.Expect(Malformed, `POST /posters {"id": "theirs"}`, Token("agency"))

	rest := check(g, mixed, padding, raw).Forward.Body
	if passed, err := rest.Pass([]byte(padding), false); err != nil || string(passed) != padding {
		t.Errorf("of a large body, %d bytes passed: %v", len(passed), err)
	}
	_, err := rest.Pass([]byte(padding), false)
	Equal(t, "past the cap", err, response.ErrTooLarge)
}

func TestALargeFormNeedsAProxyThatShowsIt(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	req := NewRequest("POST /upload "+folder+padding, carl, contentType)
	req.BodyPartial = true
	Equal(t, "unwatched", Outcome(g.Check(t.Context(), req)), Unavailable)

	req = NewRequest("POST /upload/capped "+padding, carl, contentType)
	req.BodyPartial = true
	req.Proxy.WatchesBody = true
	req.Proxy.Buffering = request.BufferingOn
	watch := g.Begin(g.Check(t.Context(), req), nil)
	defer watch.End(t.Context())
	if _, refusal := watch.OnBody(t.Context(), []byte(padding+padding), false); refusal == nil || refusal.Code != response.CodeTooLarge {
		t.Errorf("chunks past the cap got %v", refusal)
	}
}

// Whatever passes, Go's reader finds the caller's folder and no name that leaves it. The pieces make no difference.
func FuzzForm(f *testing.F) {
	for _, parts := range []map[string]string{ordinary, hostile} {
		for _, part := range parts {
			f.Add(part[:min(len(part), 200)]+end, uint8(3))
		}
	}
	g := NewGate(f, policytest.Apps(f))
	f.Fuzz(func(t *testing.T, rest string, size uint8) {
		g.T = t
		if check(g, "/upload", folder+rest, contentType).Forward == nil {
			return
		}
		if lower := strings.ToLower(rest); !strings.Contains(lower, "_") && !strings.Contains(lower, "method") {
			guard := check(g, "/upload", folder+padding+end, contentType).Forward.Body
			var received []byte
			for piece := range slices.Chunk([]byte(folder+rest), int(size)+1) {
				passed, err := guard.Pass(piece, false)
				e2e.Must(t, err)
				received = append(received, passed...)
			}
			Equal(t, "what streamed", string(received), folder+rest)
		}
		reader := multipart.NewReader(strings.NewReader(folder+rest), "edge")
		for part, err := reader.NextPart(); err == nil; part, err = reader.NextPart() {
			_, parameters, _ := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
			content, _ := io.ReadAll(part)
			name := parameters["filename"]
			if path.IsAbs(name) || !strings.HasPrefix(path.Join("in", name)+"/", "in/") || part.FormName() == "folder" && string(content) != "rare/maps" {
				t.Errorf("the app gets %v: %q", parameters, content)
			}
		}
	})
}
