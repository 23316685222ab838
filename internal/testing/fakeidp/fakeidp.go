// Package fakeidp is an OpenID provider that a test can make misbehave. It signs with policytest's secret, and uses
// none of the product's code. The tests in test/browser use real providers.
package fakeidp

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// ClientID is that of its only client, whose secret is policytest.WebhookSecret.
const ClientID = "drive"

// Provider signs lena in. Change its fields only between requests.
type Provider struct {
	URL string
	// Now returns seconds since the Unix epoch.
	Now func() int64
	// Claims change those of ID tokens, AccessClaims those of access tokens, and UserInfo those that it answers with.
	Claims, AccessClaims, UserInfo policytest.Claims
	// Metadata changes the discovery document.
	Metadata policytest.Claims
	// Failure is the error with which the token endpoint answers, and "outage" a 503. FailureStatus replaces its 400.
	Failure       string
	FailureStatus int
	// UserInfoStatus replaces the 200 of UserInfo, and UserInfoBody its JSON.
	UserInfoStatus int
	UserInfoBody   string
	// SecretInForm has it take the client's secret only in the form, and not in the Authorization header.
	SecretInForm bool
	// WrongClient replaces invalid_client in its answer to a wrong secret, and makes that a 400.
	WrongClient string
	// NoRefresh leaves the refresh token out.
	NoRefresh bool
	// NoIDToken leaves that out.
	NoIDToken bool
	// Calls counts those of the token endpoint, and Issued holds each token that it gave.
	Calls  int
	Issued []string
	// UserInfoCalls counts those of UserInfo.
	UserInfoCalls int

	mu sync.Mutex
	// codes holds the request for each code or refresh token. Each is good once.
	codes map[string]url.Values
}

// Start starts one, which is stopped when the test ends.
func Start(tb testing.TB, now func() int64) *Provider {
	tb.Helper()
	p := &Provider{Now: now, codes: map[string]url.Values{}}
	server := httptest.NewServer(p)
	tb.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

// Policy is policytest.People, with this provider as its issuer and no accounts.
func (p *Provider) Policy(tb testing.TB) string {
	tb.Helper()
	login := fmt.Sprintf("issuer: %s\n        login: {clientID: %s, clientSecretRef: {name: library, key: webhook}}", p.URL, ClientID)
	yaml := policytest.Edit(tb, policytest.People, "issuer: "+policytest.Issuer, login)
	return policytest.Edit(tb, yaml, `accounts: {prefix: "local:", signUp: Invite}`, "sessions: {}")
}

// Authorize does what a person does at the URL that they were sent to, and returns the target of the callback.
func (p *Provider) Authorize(tb testing.TB, location string) string {
	tb.Helper()
	asked, err := url.Parse(location)
	e2e.Must(tb, err)
	p.mu.Lock()
	defer p.mu.Unlock()
	code := rand.Text()
	p.codes[code] = asked.Query()
	return "/_pinfold/callback?" + url.Values{"code": {code}, "state": {asked.Query().Get("state")}, "iss": {p.URL}}.Encode()
}

// LogoutToken returns one for the session that every sign-in here has, with some changes.
func (p *Provider) LogoutToken(changes policytest.Claims) string {
	events := policytest.Claims{"http://schemas.openid.net/event/backchannel-logout": policytest.Claims{}}
	return p.usual().With(policytest.Claims{"events": events}).With(changes).JWT()
}

func (p *Provider) usual() policytest.Claims {
	return policytest.Claims{"iss": p.URL, "aud": ClientID, "sub": "lena", "sid": "browser", "iat": p.Now(), "exp": p.Now() + 300}
}

func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := http.StatusOK
	answer := policytest.Claims{"sub": "lena"}.With(p.UserInfo)
	switch r.URL.Path {
	case "/.well-known/openid-configuration":
		answer = policytest.Claims{"issuer": p.URL}
		for _, name := range []string{"authorization", "token", "userinfo", "end_session"} {
			answer[name+"_endpoint"] = p.URL + "/" + name
		}
		answer = answer.With(p.Metadata)
	case "/userinfo":
		p.UserInfoCalls++
		status = cmp.Or(p.UserInfoStatus, status)
		if p.UserInfoBody != "" {
			w.WriteHeader(status)
			fmt.Fprint(w, p.UserInfoBody)
			return
		}
	case "/token":
		status, answer = p.redeem(r)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(answer) //nolint:errchkjson // The sign-in would fail.
}

func (p *Provider) redeem(r *http.Request) (status int, answer policytest.Claims) {
	p.Calls++
	code := r.FormValue("code") + r.FormValue("refresh_token")
	asked := p.codes[code]
	challenge := sha256.Sum256([]byte(r.FormValue("code_verifier")))
	_, secret, _ := r.BasicAuth()
	if p.SecretInForm {
		secret = r.PostFormValue("client_secret")
	}
	switch {
	case p.Failure == "outage":
		return http.StatusServiceUnavailable, nil
	case p.Failure != "":
		return cmp.Or(p.FailureStatus, http.StatusBadRequest), policytest.Claims{"error": p.Failure}
	case secret != policytest.WebhookSecret && p.WrongClient != "":
		return http.StatusBadRequest, policytest.Claims{"error": p.WrongClient, "error_description": "client_secret is missing"}
	case secret != policytest.WebhookSecret:
		return http.StatusUnauthorized, policytest.Claims{"error": "invalid_client"}
	case asked == nil || asked.Has("state") && asked.Get("code_challenge") != base64.RawURLEncoding.EncodeToString(challenge[:]):
		return http.StatusBadRequest, policytest.Claims{"error": "invalid_grant"}
	}
	delete(p.codes, code)
	id := p.usual().With(policytest.Claims{"nonce": asked.Get("nonce"), "auth_time": p.Now()}).With(p.Claims).JWT()
	access := p.usual().With(p.AccessClaims).JWT()
	refresh := rand.Text()
	p.Issued = append(p.Issued, id, access, refresh)
	answer = policytest.Claims{"token_type": "Bearer", "id_token": id, "access_token": access}
	if p.NoIDToken {
		delete(answer, "id_token")
	}
	if !p.NoRefresh {
		answer["refresh_token"] = refresh
		p.codes[refresh] = url.Values{}
	}
	return http.StatusOK, answer
}
