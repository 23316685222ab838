package oidc_test

import (
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

var (
	cartographer  = Claims{"groups": "cartographers"}
	tooManyGroups = Claims{"_claim_names": Claims{"groups": "src1"}, "_claim_sources": Claims{"src1": Claims{"endpoint": "https://graph.test"}}}
)

// waysToWithholdGroups each keep Pinfold from reading the groups that UserInfo otherwise gives.
var waysToWithholdGroups = map[string]func(*fakeidp.Provider){
	"a distributed claim": func(p *fakeidp.Provider) {
		p.Claims = tooManyGroups
		p.UserInfo = nil
	},
	"hasgroups": func(p *fakeidp.Provider) {
		p.Claims = Claims{"hasgroups": true}
		p.UserInfo = nil
	},
	"an access token for another ID": func(p *fakeidp.Provider) {
		p.AccessClaims = cartographer.With(Claims{"sub": "lena@library.test"})
		p.UserInfo = nil
	},
	"a refusal":          func(p *fakeidp.Provider) { p.UserInfoStatus = http.StatusUnauthorized },
	"an outage":          func(p *fakeidp.Provider) { p.UserInfoStatus = http.StatusBadGateway },
	"a page":             func(p *fakeidp.Provider) { p.UserInfoBody = "<h1>Back soon</h1>" },
	"another's UserInfo": func(p *fakeidp.Provider) { p.UserInfo = Claims{"sub": "omar"} },
	"a bad signature":    func(p *fakeidp.Provider) { p.UserInfoBody = signedUserInfo(p, nil) + "A" },
	"another's audience": func(p *fakeidp.Provider) { p.UserInfoBody = signedUserInfo(p, Claims{"aud": "other"}) },
}

func signedUserInfo(p *fakeidp.Provider, changes Claims) string {
	return Claims{"iss": p.URL, "aud": fakeidp.ClientID, "sub": "lena"}.With(changes).JWT()
}

func (v *visit) denyContractors() {
	v.Apply(policytest.WithSettings(v.T, v.policy(v.T), `rego: "package pinfold.custom\ndeny contains \"no\" if \"contractors\" in input.principal.groups"`))
}

func TestGroupsThatCannotBeReadAreKeptWhileTheirAgeRunsOn(t *testing.T) {
	for name, withhold := range waysToWithholdGroups {
		t.Run(name, func(t *testing.T) {
			v := start(t)
			v.provider.UserInfo = cartographer
			v.signIn()
			token := Bearer(v.Make("tokens", `{"name": "a"}`, v.cookies()).Token)
			withhold(v.provider)
			v.recheck(Allowed, mapFile)
			v.Expect(Allowed, mapFile, token)

			first := v.cookies()
			v.signIn()
			v.open(NoGrant, mapFile)
			v.Expect(Outside, "GET /shelf/desks/omar/a", v.cookies(), "sec-fetch-site: same-origin", "sec-fetch-dest: empty", "sec-fetch-mode: cors")
			v.Expect(Allowed, mapFile, token)

			v.Now = Start + v.Policy().Gate.Sessions.ClaimsMaxAge
			v.Expect(Unauthorized, mapFile, first)
		})
	}
}

func TestCustomRegoIsNeverShownUnknownGroupsAsNone(t *testing.T) {
	v := start(t)
	v.provider.Claims = tooManyGroups
	v.signIn()
	v.Expect(Allowed, "GET /account", v.bearer(tooManyGroups))
	v.denyContractors()
	v.open(Unauthorized, "GET /account")
	v.open(forbidden, v.begin())
	v.Expect(Unauthorized, "GET /account", v.bearer(tooManyGroups))
	v.Expect(Allowed, "GET /account", v.bearer(nil))
	v.reports(idp.UnreadClaims)

	v.provider.Claims = nil
	v.signIn()
	v.provider.Claims = tooManyGroups
	v.recheck(Allowed, "GET /account")
	v.Now = Start + v.Policy().Gate.Sessions.ClaimsMaxAge
	v.open(Unauthorized, "GET /account")
}

func TestAJWTThatWithholdsItsGroupsNeitherCostsNorProlongsATokensGroups(t *testing.T) {
	v := start(t)
	token := Bearer(v.Make("tokens", `{"name": "a"}`, v.bearer(cartographer)).Token)
	v.Now += writes.ConfirmationLifetime - minute
	v.Expect(Answered, "POST /_pinfold/session", v.bearer(tooManyGroups))
	v.Expect(Outside, "GET /shelf/desks/omar/a", v.bearer(tooManyGroups))
	v.Expect(Allowed, mapFile, token)
	v.Now += 2 * minute
	v.Expect(NoGrant, mapFile, token)
}

func TestATokenShowsCustomRegoItsOwnersLastKnownGroups(t *testing.T) {
	v := start(t)
	v.provider.UserInfoStatus = http.StatusUnauthorized
	v.provider.Claims = cartographer
	v.signIn()
	token := Bearer(v.Make("tokens", `{"name": "a"}`, v.cookies()).Token)
	v.provider.Claims = Claims{"groups": "contractors"}
	v.recheck(Allowed, "GET /account")
	v.provider.Claims = tooManyGroups
	v.signIn()
	v.denyContractors()
	v.Expect("403 DENIED_BY_POLICY", "GET /account", token)
}

func TestASessionLearnsGroupsThatItCouldNotReadAtFirst(t *testing.T) {
	v := start(t)
	v.provider.UserInfo = cartographer
	v.provider.UserInfoStatus = http.StatusServiceUnavailable
	v.signIn()
	v.provider.UserInfoStatus = 0
	v.recheck(Allowed, mapFile)
	v.denyContractors()
	v.open(Allowed, mapFile)
}

func TestFreshClaimsSayWhatToCallAPerson(t *testing.T) {
	v := start(t)
	var shown string
	v.Policy().FreshClaims.Subscribe(func(p *identity.Principal) { shown = p.Name + "|" + p.Address + "|" + p.Email })
	v.provider.Claims = Claims{"name": "Lena Holm", "preferred_username": "lh", "email": "Lena@library.test"}
	v.signIn()
	Equal(t, "at a sign-in", shown, "Lena Holm|Lena@library.test|")
	v.provider.Claims = Claims{"name": " ", "preferred_username": "lh"}
	v.recheck(Allowed, "GET /account")
	Equal(t, "at a recheck", shown, "lh||")
	v.Expect(Answered, "POST /_pinfold/session", v.bearer(Claims{"name": " Le\x00na\u202e\r\nHolm", "email": strings.Repeat("é", 300)}))
	Equal(t, "from a JWT", shown, "Lena Holm|"+strings.Repeat("é", 254)+"|")
}

func TestASignedUserInfoIsRead(t *testing.T) {
	v := start(t)
	v.provider.UserInfoBody = signedUserInfo(v.provider, cartographer) + "\n"
	v.signIn()
	v.open(Allowed, mapFile)
	v.reports()
}

func TestWhatTheIDTokenSaysCountsThoughUserInfoIsDown(t *testing.T) {
	v := start(t)
	v.provider.UserInfoStatus = http.StatusServiceUnavailable
	v.provider.Claims = cartographer
	v.signIn()
	token := Bearer(v.Make("tokens", `{"name": "a"}`, v.cookies()).Token)
	v.Now += v.Policy().Gate.Sessions.ClaimsMaxAge
	v.recheck(Allowed, mapFile)
	v.Expect(Allowed, mapFile, token)
	v.provider.Claims = Claims{"groups": []string{}}
	v.recheck(NoGrant, mapFile)
	v.Expect(NoGrant, mapFile, token)
}

func TestUserInfoIsAskedOnlyForWhatIsLacking(t *testing.T) {
	v := start(t)
	v.provider.Claims = Claims{"email": "lena@library.test", "groups": []string{}, "workspace": "maps"}
	v.provider.AccessClaims = Claims{"roles": "curator"}
	v.signIn()
	v.recheck(Allowed, "GET /staff")
	Equal(t, "calls of UserInfo", v.provider.UserInfoCalls, 0)
}

func TestARequiredClaimThatCannotBeReadAdmitsNobodyAndEndsNothingAtOnce(t *testing.T) {
	v := start(t)
	v.withIssuer("requiredClaims: {team: maps}")
	v.provider.UserInfo = Claims{"team": "maps"}
	v.signIn()
	first := v.cookies()
	v.signIn()
	v.provider.UserInfoStatus = http.StatusUnauthorized
	v.open(forbidden, v.begin())
	v.recheck(Allowed, "GET /account")

	v.provider.Claims = Claims{"team": "rivals"}
	v.Expect(Unauthorized, "GET /account", first)
	v.provider.Claims = nil
	v.Now = Start + v.Policy().Gate.Sessions.ClaimsMaxAge
	v.open(Unauthorized, "GET /account")
}

func TestARefreshWithoutAnIDTokenBringsBackNoLostGroup(t *testing.T) {
	v := start(t)
	v.provider.Claims = cartographer
	v.signIn()
	v.provider.Claims = nil
	v.recheck(NoGrant, mapFile)
	v.provider.NoIDToken = true
	v.recheck(NoGrant, mapFile)
}
