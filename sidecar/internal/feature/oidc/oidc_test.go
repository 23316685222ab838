package oidc_test

import (
	"bytes"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestMain(m *testing.M) { Main(m) }

const (
	mapFile = "GET /shelf/scans/maps/a"
	minute  = 60
)

var welcome, badRequest, forbidden = Page(http.StatusOK), Page(http.StatusBadRequest), Page(http.StatusForbidden)

// visit is a Site, its provider, and one browser.
type visit struct {
	*Site
	// provider is nil where the Site has another.
	provider *fakeidp.Provider
	jar      map[string]string
}

func start(tb testing.TB) *visit {
	tb.Helper()
	v := &visit{jar: map[string]string{}}
	v.provider = fakeidp.Start(tb, func() int64 { return v.Clock().Unix() })
	v.Site = NewSite(tb, v.policy(tb))
	return v
}

func (v *visit) policy(tb testing.TB) string {
	tb.Helper()
	return policytest.WithSettings(tb, v.provider.Policy(tb), "browser: {url: 'https://library.test'}")
}

func (v *visit) cookies() string {
	return "cookie: " + strings.Join(slices.Sorted(maps.Values(v.jar)), "; ")
}

// open sends the browser's cookies, and keeps those of the answer.
func (v *visit) open(want, line string) response.Response {
	v.T.Helper()
	answer := v.Expect(want, line, v.cookies())
	for _, header := range answer.Cookies() {
		cookie, err := http.ParseSetCookie(header.Value)
		e2e.Must(v.T, err)
		v.jar[cookie.Name] = cookie.Name + "=" + cookie.Value
		if cookie.MaxAge < 0 {
			delete(v.jar, cookie.Name)
		}
	}
	return answer
}

// follow goes to the provider where an answer leads, and returns the request of the callback.
func (v *visit) follow(answer response.Response) string {
	return "GET " + v.provider.Authorize(v.T, answer.Headers.First("location"))
}

func (v *visit) begin() string {
	return v.follow(v.open(Redirected, "GET /_pinfold/login?next=/account"))
}

func (v *visit) signIn() { v.open(welcome, v.begin()) }

func (v *visit) logOutByBackChannel(want string, changes Claims) {
	v.T.Helper()
	v.Expect(want, "POST /_pinfold/backchannel-logout logout_token="+v.provider.LogoutToken(changes), Form)
}

func TestASignInTakesClaimsFromEachSourceAndKeepsItsTokensToItself(t *testing.T) {
	v := start(t)
	v.provider.AccessClaims = Claims{"roles": "curator"}
	v.provider.UserInfo = Claims{"groups": "cartographers"}
	page := v.open(welcome, v.begin())
	Equal(t, "the page moves on", strings.Contains(string(page.Body), `content="0;url=/account"`), true)
	Equal(t, "cookies", len(v.jar), 1)
	v.open(Allowed, "GET /staff")
	forwarded := fmt.Sprint(*v.open(Allowed, mapFile).Forward)
	v.Shut()
	for _, token := range v.provider.Issued {
		kept := bytes.Contains(e2e.ReadFile(t, v.StateDir, "store.db"), []byte(token))
		Equal(t, "a token is in the open", kept || strings.Contains(forwarded+v.Audited.String()+v.Logged.String(), token), false)
	}
}

func TestClaimsAboutSomeoneElseArePassedOver(t *testing.T) {
	v := start(t)
	v.provider.AccessClaims = Claims{"sub": "omar", "roles": "curator"}
	v.provider.UserInfo = v.provider.AccessClaims
	v.signIn()
	v.open("403 ROLE_REQUIRED", "GET /staff")
}

func TestABadIDTokenStartsNoSession(t *testing.T) {
	v := start(t)
	for _, claims := range []Claims{
		{"nonce": "other"}, {"nonce": nil}, {"aud": policytest.Audience}, {"azp": "other"}, {"iss": policytest.Issuer},
		{"exp": Start - 120}, {"exp": nil}, {"iat": Start + 600}, {"sub": nil}, {"sub": "system:a"}, {"events": Claims{}},
	} {
		v.provider.Claims = claims
		v.open(forbidden, v.begin())
		Equal(t, fmt.Sprint("cookies after ", claims), len(v.jar), 0)
	}
}

func TestACallbackMustBeThisBrowsersOwnAndFresh(t *testing.T) {
	v := start(t)
	v.Expect(badRequest, v.begin())
	v.open(badRequest, strings.Replace(v.begin(), "state=", "state=x", 1))
	v.open(badRequest, strings.Replace(v.begin(), "iss=", "iss=x", 1))
	v.open(forbidden, v.begin()+"&error=access_denied")
	late := v.begin()
	v.Now += 10*minute + 1
	v.open(badRequest, late)
	Equal(t, "codes redeemed so far", v.provider.Calls, 0)

	callback := v.begin()
	before := v.cookies()
	v.open(welcome, callback)
	v.Expect(badRequest, callback, before)
	Equal(t, "codes redeemed after a reload", v.provider.Calls, 1)
}

// onward returns the request that a page's link leads to.
func onward(answer response.Response) string {
	return "GET " + html.UnescapeString(string(regexp.MustCompile(`primary" href="([^"]*)"`).FindSubmatch(answer.Body)[1]))
}

func TestARevisitedCallbackSendsOnOnlyABrowserThatIsSignedIn(t *testing.T) {
	const navigation, crossSite = "sec-fetch-mode: navigate", "sec-fetch-site: cross-site"
	v := start(t)
	callback := v.begin()
	attempt := v.cookies()
	v.open(welcome, callback)
	Equal(t, "after Back", onward(v.open(welcome, callback)), "GET /account")
	Equal(t, "with the attempt's cookie too", onward(v.Expect(welcome, callback, attempt, v.cookies())), "GET /account")

	again := onward(v.Expect(welcome, callback, navigation, crossSite))
	Equal(t, "from the provider's site", onward(v.open(welcome, again)), "GET /account")
	Equal(t, "cookies for a stranger", len(v.Expect(badRequest, again, navigation, crossSite).Cookies()), 0)

	v.Expect(Deleted, "DELETE /_pinfold/sessions", v.bearer(nil))
	v.open(badRequest, callback)
	Equal(t, "codes redeemed", v.provider.Calls, 1)
}

func TestTryingAgainKeepsTheWholeURL(t *testing.T) {
	v := start(t)
	login := "GET /_pinfold/login?next=" + url.QueryEscape("/shelf/a%20b?c=d&e#f")
	denied := v.follow(v.open(Redirected, login)) + "&error=access_denied"
	Equal(t, "after a refusal", onward(v.open(forbidden, denied)), login)
	Equal(t, "after a reload", onward(v.open(badRequest, denied)), login)
	Equal(t, "without the attempt's cookie", onward(v.Expect(badRequest, v.follow(v.open(Redirected, login)))), login)
	Equal(t, "with a made-up state", onward(v.Expect(badRequest, "GET /_pinfold/callback?state=//a.test")), "GET /_pinfold/login?next=%2F")
}

func TestAProviderMayTakeTheSecretOnlyInTheForm(t *testing.T) {
	for _, code := range []string{"", "unauthorized_client", "invalid_request"} {
		v := start(t)
		v.provider.WrongClient = code
		v.provider.SecretInForm = true
		v.signIn()
		v.recheck(Allowed, "GET /account")
		Equal(t, "calls, of which only the first is refused", v.provider.Calls, 3)

		v.provider.SecretInForm = false
		v.recheck(Allowed, "GET /account")
		Equal(t, "calls after the provider has changed", v.provider.Calls, 5)
		v.open(forbidden, strings.Replace(v.begin(), "code=", "code=x", 1))
		Equal(t, "calls after a wrong code", v.provider.Calls, 6)
	}
}

func TestTabsSignInAtOnceAndAttemptsDoNotPileUp(t *testing.T) {
	v := start(t)
	for range 40 {
		v.Now++
		v.open(Redirected, "GET /_pinfold/login?next=/"+strings.Repeat("a", 500))
	}
	Equal(t, "the cookies are small", len(v.cookies()) < 4096, true)
	v.Now++
	tabs := []string{v.begin(), v.begin(), v.begin()}
	for _, tab := range tabs {
		v.open(welcome, tab)
	}
}

func TestTheProvidersOwnSessionUndoesNoSignOut(t *testing.T) {
	for name, authTime := range map[string]Claims{"an old login": {"auth_time": Start - 5}, "no time": {"auth_time": nil}} {
		t.Run(name, func(t *testing.T) {
			v := start(t)
			v.provider.Claims = authTime
			v.signIn()
			v.open(Deleted, "DELETE /_pinfold/sessions")
			v.Now++
			again := v.open(Redirected, v.begin())
			Equal(t, "a fresh login is asked for", strings.Contains(again.Headers.First("location"), "max_age=0&nonce=") && strings.Contains(again.Headers.First("location"), "prompt=login"), true)
			if authTime["auth_time"] != nil {
				v.open(forbidden, v.follow(again))
				again = v.open(Redirected, v.begin())
			}
			v.provider.Claims = nil
			v.open(welcome, v.follow(again))
			v.open(Allowed, "GET /account")
		})
	}
}

func TestTheLogoutURLHasTheFirstIDTokenWhichOpensNothing(t *testing.T) {
	v := start(t)
	v.provider.Claims = Claims{"aud": []string{fakeidp.ClientID, policytest.Audience}, "exp": Start + 3600}
	v.signIn()
	v.Now += 5 * minute
	v.open(Allowed, "GET /account")
	location, err := url.Parse(v.open("303 ", "POST /_pinfold/logout").Headers.First("location"))
	e2e.Must(t, err)
	Equal(t, "the hint", location.Query().Get("id_token_hint"), v.provider.Issued[0])
	v.Expect(Unauthorized, "GET /account", Bearer(v.provider.Issued[0]))
}

func TestBackChannelLogout(t *testing.T) {
	v := start(t)
	v.signIn()
	first := v.cookies()
	v.provider.Claims = Claims{"sid": "phone"}
	v.signIn()
	for _, changes := range []Claims{{"events": nil}, {"nonce": "a"}, {"aud": "other"}, {"iss": "other"}, {"sid": nil, "sub": nil}, {"exp": Start - 120}} {
		v.logOutByBackChannel(Malformed, changes)
	}
	v.Expect(Malformed, "POST /_pinfold/backchannel-logout logout_token="+v.provider.LogoutToken(nil)+"x", Form)
	v.Expect(Allowed, "GET /account", first)

	v.logOutByBackChannel(Answered, nil)
	v.Expect(Unauthorized, "GET /account", first)
	ticket := v.Mint("/shelf/desks/lena/a", v.cookies()).URL
	v.logOutByBackChannel(Answered, Claims{"sid": nil})
	v.open(Unauthorized, "GET /account")
	v.Expect(Unauthorized, "GET "+ticket)

	v.Now += 5
	v.signIn()
	v.logOutByBackChannel(Answered, Claims{"sid": nil, "iat": Start})
	v.open(Allowed, "GET /account")
}

func TestARecheckIsMadeOnceAndTakesOnTheNewClaims(t *testing.T) {
	v := start(t)
	v.provider.Claims = Claims{"groups": "cartographers"}
	v.signIn()
	token := Bearer(v.Make("tokens", `{"name": "a"}`, v.cookies()).Token)
	v.provider.Claims = nil
	v.open(Allowed, mapFile)
	v.Now += 10 * minute
	var requests sync.WaitGroup
	for range 8 {
		requests.Go(func() { Equal(t, "a request", v.From("192.0.2.1", mapFile, v.cookies()), NoGrant) })
	}
	requests.Wait()
	Equal(t, "calls", v.provider.Calls, 2)
	e2e.Eventually(t, func() error {
		if got := v.From("192.0.2.1", mapFile, token); got != NoGrant {
			return fmt.Errorf("the token's request was %s", got)
		}
		return nil
	})
}

func TestATicketGainsAGroupThatCustomRegoDeniesBy(t *testing.T) {
	v := start(t)
	v.Apply(policytest.WithSettings(t, v.policy(t), `rego: "package pinfold.custom\ndeny contains 1 if \"temps\" in input.principal.groups"`))
	v.signIn()
	v.Now += 4 * minute
	ticket := "GET " + v.Mint("/shelf/desks/lena/a", v.cookies()).URL
	v.Expect(Allowed, ticket)
	v.provider.Claims = Claims{"groups": "temps"}
	v.Now += 2 * minute
	v.Expect("403 DENIED_BY_POLICY", ticket)
}

func TestWhatEndsASessionAtARecheck(t *testing.T) {
	for name, c := range map[string]struct {
		change     func(*fakeidp.Provider)
		soon, late string
	}{
		"nothing":         {func(*fakeidp.Provider) {}, Allowed, Allowed},
		"a disabled user": {func(p *fakeidp.Provider) { p.Failure = "invalid_grant" }, Unauthorized, Unauthorized},
		"another user":    {func(p *fakeidp.Provider) { p.Claims = Claims{"sub": "omar"} }, Unauthorized, Unauthorized},
		"an outage":       {func(p *fakeidp.Provider) { p.Failure = "outage" }, Allowed, Unauthorized},
		"a wrong secret":  {func(p *fakeidp.Provider) { p.Failure = "invalid_client" }, Allowed, Unauthorized},
	} {
		t.Run(name, func(t *testing.T) {
			v := start(t)
			v.signIn()
			c.change(v.provider)
			v.Now += 5 * minute
			v.open(c.soon, "GET /account")
			v.Now += v.Policy().Gate.Sessions.ClaimsMaxAge
			v.open(c.late, "GET /account")
		})
	}
}

func TestARefreshWithoutAnIDTokenRenewsOnlyWhatItNames(t *testing.T) {
	groups := Claims{"groups": "cartographers"}
	for want, userInfo := range map[string]Claims{Allowed: groups, Unauthorized: nil} {
		v := start(t)
		v.provider.Claims = groups
		v.signIn()
		v.provider.NoIDToken = true
		v.provider.UserInfo = userInfo
		v.Now += v.Policy().Gate.Sessions.ClaimsMaxAge - minute
		v.open(Allowed, mapFile)
		v.Now += 2 * minute
		v.open(want, mapFile)
	}
}

func TestTabsThatBeginAtOnceKeepTheirAttemptsApart(t *testing.T) {
	v := start(t)
	names := map[string]bool{}
	for range 8 {
		name, _, _ := strings.Cut(CookieOf(v.Expect(Redirected, "GET /_pinfold/login")), "=")
		names[name] = true
	}
	Equal(t, "cookies", len(names), 8)
}

func TestTwoSessionCookiesDoNotLoop(t *testing.T) {
	start(t).Expect(Page(http.StatusUnauthorized), "GET /account", Navigation, "cookie: pinfold_session=a; pinfold_session=b")
}

func TestWithoutARefreshTokenTheClaimsAgeHolds(t *testing.T) {
	v := start(t)
	v.provider.NoRefresh = true
	v.signIn()
	v.Now += v.Policy().Gate.Sessions.ClaimsMaxAge - 1
	v.open(Allowed, "GET /account")
	v.Now++
	v.open(Unauthorized, "GET /account")
}

func TestOnlyATrustedProxyNamesTheCallback(t *testing.T) {
	v := start(t)
	v.Apply(policytest.Edit(t, v.provider.Policy(t), "sessions: {}", "sessions: {cookie: {insecure: true}}"))
	callback := func() string {
		location, err := url.Parse(v.Expect(Redirected, "GET /_pinfold/login", "x-forwarded-host: shop.test", "x-forwarded-proto: https").Headers.First("location"))
		e2e.Must(t, err)
		return location.Query().Get("redirect_uri")
	}
	Equal(t, "from a stranger", callback(), "http://library.test/_pinfold/callback")
	v.Apply(policytest.Edit(t, v.provider.Policy(t), "127.0.0.0/8", "198.51.100.7"))
	Equal(t, "from a proxy", callback(), "https://shop.test/_pinfold/callback")
}

// FuzzStrangers shows that nothing which a stranger can write begins or ends a session.
func FuzzStrangers(f *testing.F) {
	v := start(f)
	v.signIn()
	session := v.cookies()
	f.Add("state=a&code=b", "AAAA", policytest.Claims{"alg": "none"}.Encode()+"."+policytest.Claims{"iss": v.provider.URL, "sid": "browser"}.Encode()+".")
	f.Fuzz(func(t *testing.T, query, attempt, token string) {
		callback := v.Check(t.Context(), NewRequest("GET /_pinfold/callback?"+query, "cookie: pinfold_login_a="+attempt))
		logout := v.Check(t.Context(), NewRequest("POST /_pinfold/backchannel-logout logout_token="+token, Form))
		if callback.Status < http.StatusBadRequest || logout.Status < http.StatusBadRequest || Outcome(v.Check(t.Context(), NewRequest("GET /account", session))) != Allowed {
			t.Errorf("the callback answered %d, and the logout %d", callback.Status, logout.Status)
		}
	})
}
