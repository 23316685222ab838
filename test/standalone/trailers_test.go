package standalone_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

var (
	forgedTrailer = http.Header{"X-Pinfold-Subject": {"lena"}, "X-Original-Url": {"/statistics"}, "X-Sum": {"1"}}
	withTrailers  = []framing{{http2: true, sized: true, trailer: forgedTrailer}, {http2: true, trailer: forgedTrailer}, {trailer: forgedTrailer}}

	// largeForm goes on past what the check sees, and ends within a file.
	largeForm = ownFolder + formFile("a") + strings.Repeat("0123456789", 200_000)
	// halfAPart ends within the headers of a part, which the sidecar holds back.
	halfAPart = "\r\n" + formStart + `name="f"; filename="b"`
)

func asCartographer(line, contentType string) e2e.Request {
	return as(scenario.NewUser("cartographers"), line, "Content-Type: "+contentType)
}

func (f framing) String() string { return fmt.Sprintf("http2=%t,sized=%t", f.http2, f.sized) }

func TestABodyThatEndsInTrailersArrivesWholeAndWithoutThem(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"", "h2c://"} {
		app := startRecorder(t)
		pf := e2e.NewStandalone(t, policytest.Apps(t))
		pf.App.Address = scheme + app.address
		pf.Start(t)
		for name, r := range map[string]e2e.Request{
			"a large form": asCartographer("POST /upload", formType).With(largeForm + formFile("b") + formEnd),
			"a small form": asCartographer("POST /upload", formType).With(ownFolder + formFile("a") + formEnd),
			"JSON":         asCartographer("POST /index", "application/json").With(`{"under": "rare/maps/"}`),
			"a file":       asCartographer("PUT /slot/rare/maps/a", "text/plain").With(largeForm),
			"a plain body": asCartographer("POST /loans/1", "text/plain").With("note"),
		} {
			for _, f := range withTrailers {
				t.Run(fmt.Sprint(scheme, name, ",", f), func(t *testing.T) {
					for range 5 {
						client := f.begin(t, pf.Endpoint, r, len(r.Body))
						client.write(r.Body)
						client.end()
						if status := receive(t, client.status); status != http.StatusOK {
							t.Fatalf("the client got %d", status)
						}
						got := receive(t, app.arrivals)
						if got.body != r.Body || got.err != nil {
							t.Errorf("the app got %d of %d bytes: %v", len(got.body), len(r.Body), got.err)
						}
						for name := range forgedTrailer {
							if got.trailer.Get(name) != "" {
								t.Errorf("the app got the trailer %s", name)
							}
						}
					}
				})
			}
		}
	}
}

func TestAnUnfinishedFormIsBrokenOffThoughTrailersEndIt(t *testing.T) {
	t.Parallel()
	app := startRecorder(t)
	pf := e2e.NewStandalone(t, policytest.Apps(t))
	pf.App.Address = app.address
	pf.Start(t)
	for name, ending := range map[string]string{"in a part's headers": halfAPart, "in a file": "content"} {
		for _, f := range withTrailers {
			t.Run(fmt.Sprint(name, ",", f), func(t *testing.T) {
				client := f.begin(t, pf.Endpoint, asCartographer("POST /upload", formType), len(largeForm+ending))
				client.write(largeForm)
				receive(t, app.begun)
				client.write(ending)
				client.end()
				if status := receive(t, client.status); status != http.StatusBadRequest {
					t.Errorf("the client got %d", status)
				}
				if got := receive(t, app.arrivals); got.err == nil {
					t.Errorf("the app took %d bytes for a whole form", len(got.body))
				}
			})
		}
	}
}

// Sent in one go, the trailers can reach Envoy while the check is still under way.
func TestTrailersThatComeAtOnceHideNothingOfAForm(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Apps(t))
	head := ownFolder + formFile("a") + strings.Repeat("v", 1<<20)
	for name, ending := range map[string]string{"unfinished": halfAPart, "with a name that climbs": formFile("../music/a") + formEnd} {
		for _, f := range slices.Repeat(withTrailers[:2], 10) {
			client := f.begin(t, pf.Endpoint, asCartographer("POST /upload", formType), len(head+ending))
			client.write(head + ending)
			client.end()
			if status := receive(t, client.status); status != http.StatusBadRequest {
				t.Errorf("%s, %s: the client got %d", name, f, status)
			}
		}
	}
}

func TestShadowModeKeepsNoByteOfAFormBack(t *testing.T) {
	t.Parallel()
	app := startRecorder(t)
	pf := e2e.NewStandalone(t, policytest.WithSettings(t, policytest.Apps(t), "mode: Shadow"))
	pf.App.Address = app.address
	pf.Start(t)
	for _, f := range withTrailers {
		client := f.begin(t, pf.Endpoint, asCartographer("POST /upload", formType), len(largeForm+halfAPart))
		client.write(largeForm + halfAPart)
		client.end()
		if got := receive(t, app.arrivals); got.body != largeForm+halfAPart || got.err != nil {
			t.Errorf("%s: the app got %d bytes: %v", f, len(got.body), got.err)
		}
	}
}
