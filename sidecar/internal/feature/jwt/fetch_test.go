package jwt

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestFetchKeys(t *testing.T) {
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	defer server.Close()
	base := server.URL
	serve := func(path, document string) {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, document) })
	}
	announce := func(tenant, issuer, keys string) {
		serve(tenant+"/.well-known/openid-configuration", fmt.Sprintf(`{"issuer":%q,"jwks_uri":%q}`, issuer, keys))
	}
	// This leads back to the same server, in a form that the URL check refuses.
	unsafe := strings.Replace(base, "://", "://name:password@", 1) + "/keys"
	serve("/keys", keySet(oldKey))
	serve("/page", "<html>")
	serve("/long", keySet(oldKey)+strings.Repeat(" ", 1<<20))
	announce("/plain", base+"/plain", base+"/keys")
	serve("/marked/.well-known/openid-configuration", fmt.Sprintf("\uFEFF"+`{"issuer":%q,"jwks_uri":%q}`, base+"/marked", base+"/keys"))
	announce("/slash", base+"/slash/", base+"/keys")
	announce("/other", base+"/plain", base+"/keys")
	announce("/unsafe", base+"/unsafe", unsafe)
	mux.Handle("/moved", http.RedirectHandler("/keys", http.StatusFound))
	mux.Handle("/astray", http.RedirectHandler(unsafe, http.StatusFound))
	mux.Handle("/loop", http.RedirectHandler("/loop", http.StatusFound))

	for from, want := range map[source]string{
		{issuer: base + "/plain"}:      "",
		{issuer: base + "/marked"}:     "",
		{issuer: base + "/slash/"}:     "",
		{uri: base + "/moved"}:         "",
		{issuer: base + "/other"}:      "calls itself",
		{issuer: base + "/unsafe"}:     "user name or password",
		{issuer: base + "/absent"}:     "404",
		{uri: base + "/astray"}:        "user name or password",
		{uri: base + "/loop?s=secret"}: "too many redirects",
		{uri: base + "/page"}:          "not a key set",
		{uri: base + "/long"}:          "longer than 1 MiB",
	} {
		keys, err := fetchKeys(t.Context(), from)
		if want == "" && len(keys) != 1 || want != "" && (err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret")) {
			t.Errorf("%+v: got %d keys and %v, want %q", from, len(keys), err, want)
		}
	}
}
