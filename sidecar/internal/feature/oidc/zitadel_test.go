package oidc_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/zitadel/oidc/v3/example/server/exampleop"
	"github.com/zitadel/oidc/v3/example/server/storage"
	"github.com/zitadel/oidc/v3/pkg/op"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const (
	site = "https://library.test"
	// zitadelUser is the ID of the example server's user test-user2.
	zitadelUser = "id2"
	lettersFile = "GET /shelf/scans/letters/a"
)

// zitadel is a visit to a Site whose provider is the example server of Zitadel's OpenID library.
type zitadel struct {
	*visit

	server  *httptest.Server
	users   storage.UserStore
	storage *storage.Storage
}

// withLogoutURI registers the way back from a logout, for which the example's storage has no setting.
type withLogoutURI struct{ *storage.Storage }

type clientWithLogoutURI struct{ op.Client }

func (s withLogoutURI) GetClientByClientID(ctx context.Context, id string) (op.Client, error) {
	client, err := s.Storage.GetClientByClientID(ctx, id)
	return clientWithLogoutURI{client}, err
}

func (clientWithLogoutURI) PostLogoutRedirectURIs() []string {
	return []string{site + "/_pinfold/logout"}
}

func startZitadel(t *testing.T, scopes string) *zitadel {
	t.Helper()
	z := &zitadel{visit: &visit{jar: map[string]string{}}, server: httptest.NewUnstartedServer(nil)}
	issuer := "http://" + z.server.Listener.Addr().String()
	z.users = storage.NewUserStore(issuer)
	z.storage = storage.NewStorageWithClients(z.users, map[string]*storage.Client{"drive": storage.WebClient("drive", policytest.WebhookSecret, site+"/_pinfold/callback")})
	z.server.Config.Handler = exampleop.SetupServer(issuer, withLogoutURI{z.storage}, slog.New(slog.DiscardHandler), false)
	z.server.Start()
	t.Cleanup(z.server.Close)
	z.server.Client().CheckRedirect = func(next *http.Request, _ []*http.Request) error {
		if next.URL.Host != z.server.Listener.Addr().String() {
			return http.ErrUseLastResponse
		}
		return nil
	}

	entry := fmt.Sprintf("issuers:\n      - {issuer: '%s', audiences: [drive], prefix: 'z:', login: {clientID: drive, clientSecretRef: {name: library, key: webhook}, scopes: %s}}", issuer, scopes)
	yaml := policytest.Edit(t, policytest.WithSettings(t, policytest.People, "browser: {url: '"+site+"'}"), "issuers:", entry)
	z.Site = NewSite(t, yaml+policytest.Object("PathGrant", "letters", "{subjects: [{email: 'z:test-user2@zitadel.ch'}], bucket: scans, root: letters}"))
	z.Now = time.Now().Unix()
	return z
}

// browse sends a request to the provider, with a form if there is one, and follows its redirects as far as they stay there.
func (z *zitadel) browse(address string, form url.Values) (reached *url.URL, leadsTo string) {
	z.T.Helper()
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	req, err := http.NewRequestWithContext(z.T.Context(), method, address, strings.NewReader(form.Encode()))
	e2e.Must(z.T, err)
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	answer, err := z.server.Client().Do(req)
	e2e.Must(z.T, err)
	defer answer.Body.Close()
	return answer.Request.URL, answer.Header.Get("Location")
}

func (z *zitadel) signIn() {
	z.T.Helper()
	begun := z.open(Redirected, "GET /_pinfold/login?issuer="+url.QueryEscape(z.server.URL))
	loginForm, _ := z.browse(begun.Headers.First("location"), nil)
	user := z.users.GetUserByID(zitadelUser)
	_, callback := z.browse(loginForm.String(), url.Values{"id": {loginForm.Query().Get("authRequestID")}, "username": {user.Username}, "password": {user.Password}})
	z.open(welcome, "GET "+strings.TrimPrefix(callback, site))
}

func TestSignInThroughZitadelsLibrary(t *testing.T) {
	z := startZitadel(t, "[email, profile, offline_access]")

	// The email comes from UserInfo alone, and each refresh token is good once.
	z.signIn()
	z.open(Allowed, "GET /shelf/desks/z:"+zitadelUser+"/a")
	z.recheck(Allowed, lettersFile)
	z.recheck(Allowed, lettersFile)
	z.users.GetUserByID(zitadelUser).EmailVerified = false
	z.recheck(NoGrant, lettersFile)

	// The provider revokes the user.
	e2e.Must(t, z.storage.TerminateSession(t.Context(), zitadelUser, "drive"))
	z.open(Allowed, "GET /account")
	z.recheck(Unauthorized, "GET /account")

	// A logout on the phone ends the person's session at the provider, and so that on the laptop too.
	z.signIn()
	laptop := z.cookies()
	z.signIn()
	phone := z.cookies()
	_, back := z.browse(z.logOut().Headers.First("location"), nil)
	Equal(t, "the way back", back, site+"/_pinfold/logout")
	z.Expect(Unauthorized, "GET /account", phone)
	z.Expect(Allowed, "GET /account", laptop)
	z.Now += 5 * minute
	z.Expect(Unauthorized, "GET /account", laptop)
	z.reports()
}

func TestZitadelsLibraryGivesNoRefreshTokenUnasked(t *testing.T) {
	z := startZitadel(t, "[email, profile]")
	z.signIn()
	z.reports(idp.NoRefreshToken)
}
