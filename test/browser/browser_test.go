// Package browser_test shows what pages can and cannot do, in headless Chromium.
package browser_test

import (
	"fmt"
	"image"
	"image/png"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/chrome"
	"pinfold.dev/pinfold/test/internal/scenario"
)

const (
	ownImage     = "/shelf/scans/rare/maps/a.png"
	foreignImage = "/shelf/scans/rare/music/a.png"
)

// site has no access code. It counts the writes that reach it.
func site(t *testing.T, writes *atomic.Int64) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		switch {
		case r.Method != http.MethodGet:
			writes.Add(1)
		case strings.HasSuffix(r.URL.Path, ".png"):
			_ = png.Encode(w, image.NewGray(image.Rect(0, 0, 3, 3)))
		case r.URL.Path == "/open/worker.js":
			w.Header().Set("Content-Type", "text/javascript")
			fmt.Fprint(w, "onfetch = event => event.respondWith(fetch(event.request))")
		case r.URL.Path == "/events":
			w.Header().Set("Content-Type", "text/event-stream")
			fmt.Fprint(w, "retry: 10\ndata: hello\n\n")
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		default:
			fmt.Fprint(w, "<!DOCTYPE html><body>")
		}
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// localhost is a secure context, so it takes Secure cookies. Its ports are one site and many origins,
// so SameSite does not keep the cookie from a page on another.
func localhost(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return "http://localhost:" + port
}

func loads(url string) string {
	return fmt.Sprintf(`new Promise(done => { const i = new Image; i.onload = () => done("loaded"); i.onerror = () => done("failed"); i.src = %q })`, url)
}

func TestPages(t *testing.T) {
	var writes atomic.Int64
	pf := e2e.NewStandalone(t, policytest.Stateful(t))
	pf.Flags = []string{"--upstream", site(t, &writes)}
	pf.Start(t)
	own := localhost(string(pf.Endpoint))
	other := localhost(site(t, &writes))
	user := scenario.NewUser("cartographers")
	page := chrome.Start(t)

	t.Run("a signed URL loads with no cookie, unless it is expired or tampered with", func(t *testing.T) {
		page.Open(t, other)
		signed := scenario.Mint(t, pf.Endpoint, scenario.MintFor(user, ownImage))
		expiring := func(seconds int64) string {
			claims := policytest.Claims{"scope": "shelf", "user_id": "lena", "path": ownImage, "exp": time.Now().Unix() + seconds}
			return own + ownImage + "?ticket=" + claims.Ticket()
		}
		expect(t, page, loads(own+ownImage), "failed")
		expect(t, page, loads(own+signed), "loaded")
		expect(t, page, loads(own+strings.Replace(signed, "a.png", "b.png", 1)), "failed")
		expect(t, page, loads(own+strings.Replace(signed, "ticket=eyJ", "ticket=eyK", 1)), "failed")
		expect(t, page, loads(expiring(200)), "loaded")
		expect(t, page, loads(expiring(-1)), "failed")
	})

	t.Run("an image loads by a session cookie that scripts cannot read", func(t *testing.T) {
		page.Open(t, own+"/open/page")
		expect(t, page, fmt.Sprintf(`fetch("/_pinfold/session", {method: "POST", headers: {Authorization: "Bearer %s"}}).then(r => r.status)`, user.JWT()), "200")
		expect(t, page, loads(ownImage), "loaded")
		expect(t, page, "document.cookie", "")
	})

	t.Run("another origin can neither write nor sign the user out", func(t *testing.T) {
		page.Open(t, other)
		expect(t, page, loads(own+ownImage), "loaded")
		expect(t, page, loads(own+foreignImage), "failed")
		expect(t, page, fmt.Sprintf(`Promise.allSettled([
			fetch("%[1]s/loans/1", {method: "POST", mode: "no-cors", credentials: "include"}),
			fetch("%[1]s/password", {method: "POST", mode: "no-cors", credentials: "include"}),
			fetch("%[1]s/_pinfold/session", {method: "DELETE", credentials: "include"}),
			fetch("%[1]s%[2]s", {mode: "no-cors", credentials: "include"}),
			new Promise(done => {
				document.body.innerHTML = '<iframe name=f></iframe><form target=f method=post action="%[1]s/loans/1"></form>'
				document.querySelector("iframe").onload = done
				document.forms[0].submit()
			})]).then(all => all.map(one => one.status).join())`, own, foreignImage), "fulfilled,fulfilled,rejected,fulfilled,fulfilled")
		if refused := pf.Admin.Metric(t, `pinfold_decisions_total{code="ORIGIN_NOT_ALLOWED",outcome="refused",route="/loans/{rest...}"}`); refused != 2 || writes.Load() != 0 {
			t.Errorf("%.0f writes were refused for their origin, and %d reached the app", refused, writes.Load())
		}
		page.Open(t, own+"/open/page")
		expect(t, page, `fetch("/loans/1", {method: "POST"}).then(r => r.status)`, "200")
	})

	t.Run("an EventSource ends on sign-out", func(t *testing.T) {
		expect(t, page, fmt.Sprintf(`new Promise(done => {
			const events = new EventSource("/events")
			let heard = "nothing"
			events.onmessage = message => { heard = message.data; fetch(%q) }
			events.onerror = () => { if (events.readyState === EventSource.CLOSED) done(heard + ", then closed") }
		})`, foreignImage), "hello, then closed")
		expect(t, page, loads(ownImage), "failed")
	})
}
