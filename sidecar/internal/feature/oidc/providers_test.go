package oidc_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// withIssuer adds a line to the settings of the provider's issuer.
func (v *visit) withIssuer(line string) {
	v.Apply(policytest.Edit(v.T, v.policy(v.T), "login: {", line+"\n        login: {"))
}

// recheck lets a recheck come due, makes a request, and waits for all that follows from that.
func (v *visit) recheck(want, line string) {
	v.T.Helper()
	v.Now += 5 * minute
	v.open(want, line)
	v.AwaitRechecks()
}

// reports fails unless the sidecar has just these problems to tell of.
func (v *visit) reports(want ...idp.Problem) {
	v.T.Helper()
	var got []idp.Problem
	for _, finding := range v.Findings.Current(v.Policy().Gate.Issuers, v.Clock()) {
		got = append(got, finding.Problem)
	}
	Equal(v.T, "the problems", fmt.Sprint(got), fmt.Sprint(want))
	for _, problem := range want {
		Equal(v.T, "the log has "+string(problem), strings.Contains(v.Logged.String(), problem.Describe()), true)
	}
}

func (v *visit) queryOf(answer response.Response) url.Values {
	v.T.Helper()
	location, err := url.Parse(answer.Headers.First("location"))
	e2e.Must(v.T, err)
	return location.Query()
}

func (v *visit) logOut() response.Response { return v.open("303 ", "POST /_pinfold/logout") }

// bearer returns the header with an access token that the provider has given to a script of lena's.
func (v *visit) bearer(changes Claims) string {
	return Bearer(policytest.User("lena", v.Now).With(Claims{"iss": v.provider.URL}).With(changes).JWT())
}

func TestARefusalInAnySpellingEndsASessionAndAnOutageDoesNot(t *testing.T) {
	v := start(t)
	for _, c := range []struct {
		status     int
		code, want string
	}{
		{400, "invalid_request", Unauthorized}, {400, "interaction_required", Unauthorized}, {400, "consent_required", Unauthorized},
		{403, "access_denied", Unauthorized}, {401, "unauthorized", Unauthorized}, {200, "bad_refresh_token", Unauthorized}, {400, "INVALID_GRANT", Unauthorized},
		{400, "temporarily_unavailable", Allowed}, {400, "server_error", Allowed}, {401, "invalid_client", Allowed}, {401, "unauthorized_client", Allowed},
		{429, "too_many_requests", Allowed}, {500, "invalid_request", Allowed}, {404, "not_found", Allowed}, {403, "Blocked by a firewall", Allowed},
	} {
		v.provider.Failure = ""
		v.signIn()
		v.provider.Failure = c.code
		v.provider.FailureStatus = c.status
		v.Now += 5 * minute
		Equal(t, fmt.Sprint("after ", c.status, " ", c.code), v.From("192.0.2.1", "GET /account", v.cookies()), c.want)
		v.AwaitRechecks()
	}
	v.reports(idp.RecheckFails)
}

func TestWhatAProviderLacksIsReported(t *testing.T) {
	for problem, change := range map[idp.Problem]func(*fakeidp.Provider){
		idp.NoRefreshToken: func(p *fakeidp.Provider) { p.NoRefresh = true },
		idp.NoLogout:       func(p *fakeidp.Provider) { p.Metadata = Claims{"end_session_endpoint": nil} },
		idp.TwoUserIDs:     func(p *fakeidp.Provider) { p.AccessClaims = Claims{"sub": "lena@library.test"} },
		idp.UnreadClaims:   func(p *fakeidp.Provider) { p.UserInfoStatus = http.StatusServiceUnavailable },
	} {
		t.Run(string(problem), func(t *testing.T) {
			v := start(t)
			change(v.provider)
			v.signIn()
			v.signIn()
			v.open(Allowed, "GET /account")
			v.reports(problem)
			Equal(t, "lines in the log", strings.Count(v.Logged.String(), problem.Describe()), 1)
		})
	}
}

func TestAProblemIsReportedUntilTheSettingsChangeOrADayPasses(t *testing.T) {
	v := start(t)
	v.signIn()
	v.reports()
	v.provider.NoRefresh = true
	v.signIn()
	v.Apply(policytest.Edit(t, v.policy(t), "maxPerUser: 3", "maxPerUser: 4"))
	v.reports(idp.NoRefreshToken)
	v.withIssuer("trustEmail: true")
	v.reports()
	v.signIn()
	v.Now += 24*60*minute - 1
	v.reports(idp.NoRefreshToken)
	v.Now++
	v.reports()
}

func TestAFreshLoginThatDoesNotSayWhenIsReported(t *testing.T) {
	v := start(t)
	v.provider.Claims = Claims{"auth_time": nil}
	v.signIn()
	v.reports()
	v.open(Deleted, "DELETE /_pinfold/sessions")
	v.Now++
	v.open(welcome, v.follow(v.open(Redirected, v.begin())))
	v.reports(idp.NoAuthTime)
}

func TestParametersAreAddedAndReplaceNothing(t *testing.T) {
	v := start(t)
	v.Apply(policytest.Edit(t, v.policy(t), "login: {", "login: {parameters: {access_type: offline, prompt: consent, state: a, redirect_uri: 'https://a.test'}, "))
	begun := v.open(Redirected, "GET /_pinfold/login")
	asked := v.queryOf(begun)
	Equal(t, "what is asked", fmt.Sprint(asked["access_type"], asked["prompt"], asked["redirect_uri"]), "[offline] [consent] [https://library.test/_pinfold/callback]")
	v.open(welcome, v.follow(begun))

	v.provider.Claims = Claims{"auth_time": Start - 5}
	v.open(Deleted, "DELETE /_pinfold/sessions")
	v.Now++
	Equal(t, "the prompt for a fresh login", fmt.Sprint(v.queryOf(v.open(Redirected, v.begin()))["prompt"]), "[login]")
}

func TestAClaimThatBothTokensAgreeOnGivesOneID(t *testing.T) {
	for name, inIDToken := range map[string]Claims{"in both tokens": {"sub": "00u1", "uid": "lena"}, "as the ID token's sub": nil} {
		t.Run(name, func(t *testing.T) {
			v := start(t)
			v.withIssuer("claims: {subject: uid}")
			v.provider.Metadata = Claims{"userinfo_endpoint": nil}
			v.provider.Claims = inIDToken
			v.provider.AccessClaims = Claims{"sub": "lena@library.test", "uid": "lena", "groups": "cartographers"}
			v.signIn()
			v.open(Allowed, "GET /shelf/desks/lena/a")
			v.recheck(Allowed, mapFile)
			v.Expect(Allowed, "GET /shelf/desks/lena/a", v.bearer(v.provider.AccessClaims))
			v.reports()
		})
	}
}

func TestACallbackNeedsIssFromAProviderThatSendsIt(t *testing.T) {
	for want, promise := range map[string]any{welcome: false, badRequest: true} {
		v := start(t)
		v.provider.Metadata = Claims{"authorization_response_iss_parameter_supported": promise}
		v.open(want, strings.Replace(v.begin(), "iss=", "other=", 1))
		v.signIn()
	}
}

func TestOnlyPinfoldsOwnNonceKeepsAJWTFromBeingACredential(t *testing.T) {
	v := start(t)
	own := v.queryOf(v.open(Redirected, "GET /_pinfold/login")).Get("nonce")
	const ofTheLastRelease = "MFRGGZDFMZTWQ2LKNNWG23TPOA"
	for nonce, want := range map[string]string{own: Unauthorized, ofTheLastRelease: Unauthorized, "a-script's-own": Allowed, ofTheLastRelease + "A": Allowed} {
		v.Expect(want, "GET /account", v.bearer(Claims{"nonce": nonce}))
	}
}

func TestOnlyCognitoIsToldTheWayBackInLogoutURI(t *testing.T) {
	v := start(t)
	for want, claims := range map[string]Claims{"": nil, "https://library.test/_pinfold/logout": {"token_use": "id", "cognito:username": "lena"}} {
		v.provider.Claims = claims
		v.signIn()
		Equal(t, "logout_uri", v.queryOf(v.logOut()).Get("logout_uri"), want)
	}
}

func TestALogoutLeavesOutAHintWhoseKeyIsGone(t *testing.T) {
	v := start(t)
	v.signIn()
	v.Apply(policytest.Edit(t, v.policy(t), "jwt: library-", "jwt: another-"))
	asked := v.queryOf(v.logOut())
	Equal(t, "the hint and the client", asked.Get("id_token_hint")+asked.Get("client_id"), fakeidp.ClientID)
}

func TestTheAnswerToALogoutFitsAnIngress(t *testing.T) {
	v := start(t)
	for _, c := range []struct {
		groups, policyBytes int
		hinted              bool
	}{{40, 1, true}, {40, 1500, false}, {80, 1, false}} {
		v.Apply(policytest.WithSettings(t, v.policy(t), "responseHeaders: {Permissions-Policy: "+strings.Repeat("a", c.policyBytes)+"}"))
		v.provider.Claims = Claims{"groups": Numbered("%036d", c.groups)}
		v.signIn()
		Equal(t, fmt.Sprint("a hint with ", c), v.queryOf(v.logOut()).Has("id_token_hint"), c.hinted)
	}
	v.reports(idp.LongIDToken)
}

func TestHowAPersonSignedInOutlastsARefreshThatDoesNotRepeatIt(t *testing.T) {
	v := start(t)
	v.withIssuer("requiredClaims: {amr: mfa, team: maps}")
	for _, c := range []struct {
		refreshed Claims
		want      string
	}{{Claims{"team": "maps"}, Allowed}, {Claims{"team": "maps", "amr": "pwd"}, Unauthorized}, {Claims{"amr": "mfa"}, Unauthorized}} {
		v.provider.Claims = Claims{"amr": []string{"pwd", "mfa"}, "team": "maps"}
		v.signIn()
		v.provider.Claims = c.refreshed
		v.recheck(c.want, "GET /account")
	}
}

func TestAnAddressForManyTenantsIsNotRecommendedAsTheIssuer(t *testing.T) {
	v := start(t)
	v.provider.Metadata = Claims{"issuer": v.provider.URL + "/{tenantid}/v2.0"}
	v.open(Page(http.StatusServiceUnavailable), "GET /_pinfold/login")
	v.reports(idp.Unreachable)
	Equal(t, "the log asks for the tenant's own", strings.Contains(v.Logged.String(), "write the issuer of your own"), true)
}
