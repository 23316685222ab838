package selfservice_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const (
	denied   = "403 DENIED_BY_POLICY"
	tripLink = `{"bucket": "desks", "root": "lena/trip", "link": true}`
)

func denying(t *testing.T, condition string) string {
	t.Helper()
	return policytest.WithSettings(t, policytest.People, fmt.Sprintf("rego: %q", `package pinfold.custom
deny contains "no" if `+condition))
}

// asEarlierRelease takes from the Site's tokens and Shares what earlier releases did not record.
func asEarlierRelease(s *Site) {
	objects := s.Store.Objects()
	for _, token := range objects.APITokens {
		token.Spec.OwnerIssuer = nil
		token.Spec.OwnerClaims = nil
	}
	for _, share := range objects.Shares {
		share.Spec.OwnerIssuer = nil
		share.Spec.OwnerClaims = nil
	}
	s.Reload()
}

func TestCustomRegoJudgesTheOwnerByTheirLastSignIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSite(t, denying(t, `"temps" in input.principal.groups`))
		token := Bearer(s.Make("tokens", `{"name": "a"}`, lena).Token)
		link := "?share=" + s.Make("shares", tripLink, lena).Secret
		s.Make("shares", tripTo+"}", lena)
		ticket := s.Mint("/shelf/desks/lena/trip/plan", token).URL
		expect := func(want string) {
			t.Helper()
			s.Expect(want, plan, token)
			s.Expect(want, plan+link)
			s.Expect(want, plan, omar)
			s.Expect(want, "GET "+ticket)
		}
		expect(Allowed)
		stream := s.Stream(plan + link)

		s.Session("lena", "temps")
		expect(denied)
		Equal(t, "the link's stream", stream(), "DENIED_BY_POLICY")
		s.Expect(Answered, "POST /_pinfold/session", lena)
		expect(denied)
		s.Now += 15 * day
		s.Expect(denied, plan, token)
		s.Session("lena")
		s.Expect(Allowed, plan, token)
	})
}

func TestAnOlderObjectIsJudgedAsBeforeUntilItsOwnerSignsIn(t *testing.T) {
	s := NewSite(t, denying(t, `endswith(input.principal.subject, "ada")`)+policytest.Account("ada"))
	link := "GET /shelf/desks/local:ada/a?share=" + s.Make("shares", `{"bucket": "desks", "root": "local:ada", "link": true}`, s.SignIn("ada")).Secret
	s.Expect(denied, link)
	asEarlierRelease(s)
	s.Expect(Allowed, link)
	s.SignIn("ada")
	s.Expect(denied, link)
}

func TestWhatWasMadeWithUnknownGroupsWaitsForThem(t *testing.T) {
	s := NewSite(t, policytest.People)
	tooMany := UserWith("lena", Claims{"_claim_names": map[string]string{"groups": "graph"}})
	token := Bearer(s.Make("tokens", `{"name": "a"}`, tooMany).Token)
	ticket := "GET " + s.Mint("/shelf/desks/lena/trip/plan", tooMany).URL
	s.Expect(Allowed, plan, token)
	s.Apply(denying(t, `"probation" in input.principal.roles`))
	s.Expect(Unauthorized, plan, token)
	s.Expect(Unauthorized, ticket)
	s.Session("lena")
	s.Expect(Allowed, plan, token)
}

func TestAStreamIsCutWhenItsTokenGetsAnotherOwner(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		token := policytest.Object("APIToken", "a", fmt.Sprintf(`{owner: lena, scope: read, hash: %q}`, policytest.TokenHash(policytest.Token("a"))))
		s := NewSite(t, policytest.People+token)
		stream := s.Stream(plan, Token("a"))
		s.Apply(policytest.People + strings.Replace(token, "lena", "omar", 1))
		Equal(t, "the stream", stream(), "UNAUTHORIZED")
	})
}

func TestATicketIsNoWayAroundALaterRule(t *testing.T) {
	s := NewSite(t, policytest.People)
	ofTemp := "GET " + s.Mint("/shelf/desks/lena/a", User("lena", "temps")).URL
	ofOther := "GET " + s.Mint("/shelf/desks/omar/a", omar).URL
	s.Apply(denying(t, `"temps" in input.principal.groups`))
	s.Expect(Unauthorized, ofTemp)
	s.Expect(Allowed, ofOther)
}

func TestAnOlderObjectEndsWithAnIssuerWhosePrefixIsGone(t *testing.T) {
	const partner = `      - {issuer: partner, prefix: "partner:", audiences: [library], hmacSecretRef: {name: library, key: jwt}}` + "\n"
	both := policytest.Edit(t, policytest.People, "    issuers:\n", "    issuers:\n"+partner)
	s := NewSite(t, both)
	theirs := Bearer(s.Make("tokens", `{"name": "a"}`, UserWith("ida", Claims{"iss": "partner"})).Token)
	ours := Bearer(s.Make("tokens", `{"name": "a"}`, User("f:ldap:ida")).Token)
	asEarlierRelease(s)
	s.Apply(both)
	for _, yaml := range []string{policytest.People, both} {
		s.Apply(yaml)
		s.Expect(Unauthorized, "GET /account", theirs)
		s.Expect(Allowed, "GET /account", ours)
	}
}

func TestAMistakeInAnIssuerEndsNoToken(t *testing.T) {
	s := NewSite(t, policytest.People)
	token := Bearer(s.Make("tokens", `{"name": "a"}`, lena).Token)
	for _, mistake := range [][2]string{
		{`prefix: "local:"`, `prefix: ""`},
		{"https://login.library.test\n        audiences: [library]\n        hmacSecretRef: {name: library, key: jwt}", "htps://login.library.test\n        audiences: [library]"},
	} {
		s.Apply(policytest.Edit(t, policytest.People, mistake[0], mistake[1]))
		s.Expect(Unauthorized, plan, token)
		s.Apply(policytest.People)
		s.Expect(Allowed, plan, token)
	}
}

func TestAnAccountsMistakeLiftsNoDemandToChangeThePassword(t *testing.T) {
	written := policytest.Object("APIToken", "a", fmt.Sprintf(`{owner: "local:ada", scope: read, hash: %q}`, policytest.TokenHash(policytest.Token("a"))))
	account := policytest.Account("ada", "mustChangePassword: true")
	s := NewSite(t, policytest.People+written+account)
	s.Expect("403 PASSWORD_CHANGE_REQUIRED", "GET /account", Token("a"))
	s.Apply(policytest.People + written + strings.Replace(account, "m=19456", "m=x", 1))
	s.Expect(Unauthorized, "GET /account", Token("a"))
	s.Apply(policytest.Edit(t, policytest.People, `  accounts: {prefix: "local:", signUp: Invite}`+"\n", "") + written + account)
	s.Expect(Unauthorized, "GET /account", Token("a"))
}

func TestWhatIsMadeJustAfterAResetEndsWithIt(t *testing.T) {
	for path, body := range map[string]string{"tokens": `{"name": "a"}`, "shares": `{"bucket": "desks", "root": "local:ada", "link": true}`} {
		s := NewSite(t, policytest.People+policytest.Account("ada"))
		thief := s.SignIn("ada")
		// The sidecar has yet to hear of this.
		account := s.Store.Objects().Accounts[0]
		account.Spec.PasswordHash = strings.Replace(account.Spec.PasswordHash, "W1/j", "W2/j", 1)
		s.Now += 2
		s.Expect(Unauthorized, "POST /_pinfold/"+path+" "+body, thief)
	}
}

func TestSharesThatHaveEndedLeaveRoomForNewOnes(t *testing.T) {
	s := NewSite(t, policytest.WithRoutes(t, policytest.People, "{match: POST /password, signOut: true}"))
	s.Make("shares", tripLink, lena)
	first := s.Store.Objects().Shares[0]
	for i := range 499 {
		another := first.DeepCopy()
		another.Name += fmt.Sprint(i)
		another.Spec.LinkHash = v1alpha1.SecretHash(policytest.TokenHash(another.Name))
		e2e.Must(t, s.Store.Create(t.Context(), another))
	}
	s.Expect("409 QUOTA_EXCEEDED", "POST /_pinfold/shares "+tripLink, lena)
	s.AppAnswers(200, "POST /password", lena)
	s.Make("shares", tripLink, UserAt(s.Now+1, "lena"))
}

func TestAnotherIssuersMistakeRevivesNoToken(t *testing.T) {
	whole := policytest.WithIssuer(t, policytest.People, `{issuer: "http://old.test", prefix: "old:", audiences: [a]}`)
	s := NewSite(t, whole)
	token := Bearer(s.Make("tokens", `{"name": "a"}`, lena).Token)
	s.Apply(policytest.Edit(t, whole, "https://login.library.test", "https://other.library.test"))
	s.Apply(whole)
	s.Expect(Unauthorized, "GET /account", token)
}

func TestASlipOfAPrefixEndsNoTokenOfAUserWhoseIDIsAURL(t *testing.T) {
	whole := policytest.WithIssuer(t, policytest.People, `{issuer: "https://id.test", prefix: "sso:", hmacSecretRef: {name: library, key: jwt}}`)
	s := NewSite(t, whole)
	token := Bearer(s.Make("tokens", `{"name": "a"}`, UserWith("https://id.test/bob", Claims{"iss": "https://id.test"})).Token)
	s.Apply(policytest.Edit(t, whole, `prefix: "sso:", `, ""))
	s.Apply(whole)
	s.Expect(Allowed, "GET /account", token)
}

func TestAnIDIsLostToAnIssuerThatGetsItsPrefix(t *testing.T) {
	s := NewSite(t, policytest.People)
	ann := User("partner:ann")
	token := Bearer(s.Make("tokens", `{"name": "a"}`, ann).Token)
	session := s.Session("partner:ann")
	ticket := "GET " + s.Mint("/shelf/desks/partner:ann/a", ann).URL
	s.Apply(policytest.WithIssuer(t, policytest.People, `{issuer: partner, prefix: "Partner:", hmacSecretRef: {name: library, key: jwt}}`))
	s.Expect(Unauthorized, "GET /account", token)
	s.Expect(Unauthorized, "GET /account", session)
	s.Expect(Unauthorized, ticket)
}

func TestATokenActsInAWorkspaceOnlyWhileItsOwnerDoes(t *testing.T) {
	s := NewSite(t, policytest.People)
	signIn := func(workspace string) string {
		s.Now++
		user := UserWith("lena", Claims{"workspace": workspace, "iat": s.Now})
		s.Expect(Answered, "POST /_pinfold/session", user)
		return user
	}
	token := Bearer(s.Make("tokens", `{"name": "a"}`, signIn("acme")).Token)
	for _, step := range [][2]string{{"globex", Unauthorized}, {"acme", Allowed}, {"", Unauthorized}} {
		signIn(step[0])
		s.Expect(step[1], "GET /account", token)
	}
}

func TestASignInReachesWhatTheGateNoLongerOffers(t *testing.T) {
	before, rest, _ := strings.Cut(policytest.People, "  selfService:")
	_, after, _ := strings.Cut(rest, "  roles:")
	for name, without := range map[string]string{
		"shares":      policytest.Edit(t, policytest.People, "    shares: {}\n", ""),
		"selfService": before + "  roles:" + after,
	} {
		t.Run(name, func(t *testing.T) {
			s := NewSite(t, policytest.People)
			link := "GET /shelf/scans/maps/a?share=" + s.Make("shares", `{"bucket": "scans", "root": "maps", "link": true}`, User("lena", "cartographers")).Secret
			token := Bearer(s.Make("tokens", `{"name": "a"}`, User("omar", "cartographers")).Token)
			s.Expect(Allowed, link)
			s.Apply(without)
			s.Session("lena")
			s.Session("omar")
			s.Apply(policytest.People)
			s.Expect("403 PATH_OUTSIDE_ROOT", link)
			s.Expect(NoGrant, "GET /shelf/scans/maps/a", token)
		})
	}
}
