package standalone_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
	"pinfold.dev/pinfold/test/internal/transfer"
)

const (
	formType  = "multipart/form-data; boundary=WebKitFormBoundary7MA4YWxkTrZu0gW"
	formStart = "--WebKitFormBoundary7MA4YWxkTrZu0gW\r\nContent-Disposition: form-data; "
	formEnd   = "\r\n--WebKitFormBoundary7MA4YWxkTrZu0gW--\r\n"
	ownFolder = formStart + "name=\"folder\"\r\n\r\nrare/maps"
)

func formFile(name string) string {
	return "\r\n" + formStart + `name="f"; filename="` + name + "\"\r\n\r\n"
}

func TestALargeFormStreamsUntilAPartIsRefused(t *testing.T) {
	t.Parallel()
	type reading struct {
		body string
		err  error
	}
	readings := make(chan reading, 1)
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("early") {
			controller := http.NewResponseController(w)
			_ = controller.EnableFullDuplex()
			_ = controller.Flush()
		}
		body, err := io.ReadAll(r.Body)
		readings <- reading{string(body), err}
	}))
	t.Cleanup(app.Close)
	pf := e2e.NewStandalone(t, policytest.Apps(t))
	pf.App.Address = app.Listener.Addr().String()
	pf.Start(t)
	large := ownFolder + formFile("a") + strings.Repeat("0123456789", 500_000)
	send := func(target, form string, chunked bool) *e2e.Reply {
		request := e2e.Call("POST "+target, e2e.Bearer(scenario.NewUser("cartographers").JWT()), "Content-Type: "+formType).With(form)
		request.Chunked = chunked
		return pf.Send(request)
	}
	for _, chunked := range []bool{false, true} {
		many := large + strings.Repeat(formFile("src/b")+"content", 5000) + formEnd
		e2e.Must(t, send("/upload", many, chunked).Is(e2e.Answered))
		if got := <-readings; got.body != many {
			t.Errorf("the app got %d of %d bytes: %v", len(got.body), len(many), got.err)
		}
		for _, target := range []string{"/upload", "/upload?early"} {
			reply := send(target, large+formFile("../music/a")+formEnd, chunked)
			if target == "/upload" {
				e2e.Must(t, reply.Is("400 VALIDATION_ERROR"))
			}
			if got := <-readings; got.err == nil || strings.Contains(got.body, "music") {
				t.Errorf("%s: the app's request ended with %v, after %d bytes", target, got.err, len(got.body))
			}
		}
	}
}

func BenchmarkGigabyteForm(b *testing.B) {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The app does the least that one can: it finds the parts, and keeps nothing.
		for parts, err := r.MultipartReader(); err == nil; {
			_, err = parts.NextPart()
		}
		w.WriteHeader(http.StatusOK)
	}))
	b.Cleanup(app.Close)
	pf := e2e.NewStandalone(b, policytest.Apps(b))
	pf.App.Address = app.Listener.Addr().String()
	pf.Start(b)
	upload := func(address string) func() float64 {
		return func() float64 {
			start := ownFolder + formFile("large")
			req, err := http.NewRequestWithContext(b.Context(), http.MethodPost, "http://"+address+"/upload", io.MultiReader(strings.NewReader(start), transfer.Payload(), strings.NewReader(formEnd)))
			e2e.Must(b, err)
			req.ContentLength = int64(len(start)+len(formEnd)) + transfer.Gigabyte
			req.Header = http.Header{"Content-Type": {formType}, "Authorization": {"Bearer " + scenario.NewUser("cartographers").JWT()}}
			began := time.Now()
			response, err := http.DefaultClient.Do(req)
			e2e.Must(b, err)
			defer response.Body.Close()
			if response.StatusCode != http.StatusOK {
				b.Fatal(response.Status)
			}
			return transfer.Gigabyte / 1e6 / time.Since(began).Seconds()
		}
	}
	before := pf.PeakMB(b)
	transfer.Compare("A form", "≥ 0.7", upload(transfer.PlainEnvoy(b, pf.App.Address)), upload(string(pf.Endpoint)))
	fmt.Printf("| Growth of the sidecar's peak resident MB through those | %.1f | | |\n", pf.PeakMB(b)-before)
}

func TestAPostThatStandsForAHeadGetsNoLengthToWaitFor(t *testing.T) {
	t.Parallel()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", "/resumable/7")
		if r.Method == http.MethodHead {
			w.Header().Set("Content-Length", "100")
			w.Header().Set("Upload-Offset", "5")
		}
	}))
	t.Cleanup(app.Close)
	pf := e2e.NewStandalone(t, policytest.Apps(t))
	pf.App.Address = app.Listener.Addr().String()
	pf.Start(t)
	user := scenario.NewUser("cartographers")
	url := pf.Expect(t, as(user, "POST /resumable/", tusMetadata), e2e.Answered).Header.Get("Location")
	header := pf.Expect(t, as(user, "POST "+url, "X-HTTP-Method-Override: HEAD"), e2e.Answered).Header
	if header.Get("Upload-Offset") != "5" || header.Get("Content-Length") != "0" || header.Get("Tus-Resumable") != "1.0.0" {
		t.Errorf("the answer has %v", header)
	}
}
