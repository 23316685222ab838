package appprobe_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/appprobe"
)

func TestHandler(t *testing.T) {
	seen := make(chan string, 10)
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		seen <- r.RequestURI + r.Header.Get("X-Probe") + r.Header.Get("X-Pinfold-Subject")
		w.Header().Set("Location", "/private")
		switch {
		case r.URL.Path == "/moved":
			w.WriteHeader(http.StatusFound)
		case r.URL.Path == "/sick", r.URL.Path == "/hosted" && r.Host != "app.test":
			w.WriteHeader(http.StatusBadRequest)
		}
		fmt.Fprint(w, "private")
	}))
	defer app.Close()
	handler := appprobe.Probes{
		"app/tcp": {}, "app/well": {Path: "/well?full=1"}, "app/bare": {Path: "well"}, "app/sick": {Path: "/sick"}, "app/moved": {Path: "/moved"},
		"app/hosted": {Path: "/hosted", Headers: http.Header{"host": {"app.test"}, "x-probe": {"+yes"}}},
	}.Handler(netip.MustParseAddrPort(app.Listener.Addr().String()).Port())

	probe := func(name string, status int, want string) {
		t.Helper()
		req := httptest.NewRequestWithContext(t.Context(), http.MethodGet, appprobe.PathPrefix+name, nil)
		answer := httptest.NewRecorder()
		req.Header.Set("X-Pinfold-Subject", "admin")
		handler.ServeHTTP(answer, req)
		var got string
		for len(seen) > 0 {
			got += <-seen
		}
		if answer.Code != status || got != want {
			t.Errorf("%s: got %d after the app saw %q, want %d after %q", name, answer.Code, got, status, want)
		}
		if strings.Contains(fmt.Sprint(answer.Header(), answer.Body), "private") {
			t.Errorf("%s: the app's answer came through", name)
		}
	}
	probe("app/tcp", http.StatusOK, "")
	probe("app/well?full=0", http.StatusOK, "/well?full=1")
	probe("app/bare", http.StatusOK, "/well")
	probe("app/hosted", http.StatusOK, "/hosted+yes")
	probe("app/moved", http.StatusOK, "/moved")
	probe("app/sick", http.StatusServiceUnavailable, "/sick")
	probe("app/well/../../private", http.StatusNotFound, "")
	app.Close()
	probe("app/tcp", http.StatusServiceUnavailable, "")
	probe("app/well", http.StatusServiceUnavailable, "")
}
