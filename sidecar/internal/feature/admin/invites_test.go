package admin_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const (
	noInvite   = "403 INVITE_REQUIRED"
	openSignUp = `PATCH /_pinfold/admin/settings {"open_signup": true}`
)

func admins(subject, more string) string {
	return policytest.Object("Permit", "admins", "{role: admin, subjects: ["+subject+"]"+more+"}")
}

func TestAnInviteIsHeldUpWhileItsMakerIs(t *testing.T) {
	permit := admins(`{user: "local:ann"}`, "")
	whole := policytest.People + policytest.Account("ann") + permit
	for _, tc := range []struct {
		name, yaml string
		byPassword bool
	}{
		{"a hash that is none", policytest.Edit(t, whole, policytest.PasswordHash, "locked"), true},
		{"a password that must change", policytest.People + policytest.Account("ann", "mustChangePassword: true") + permit, true},
		{"a second Account", whole + policytest.Edit(t, policytest.Account("ann"), `{name: "ann"`, `{name: "second"`), true},
		{"a second Account with a later password", whole + policytest.Edit(t, policytest.Account("ann", "passwordChangedAt: "+Moment(1)), `{name: "ann"`, `{name: "second"`), true},
		{"a Permit with a mistake", policytest.Edit(t, whole, `{user: "local:ann"}`, `{user: "local:ann"}, {group: "system:staff"}`), true},
		{"a contested prefix", policytest.WithIssuer(t, whole, "{issuer: other, hmacSecretRef: {name: library, key: jwt}}"), false},
		{"a prefix that has slipped", policytest.Edit(t, whole, "audiences: [library]", "audiences: [library]\n        prefix: 'system:'"), false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := NewSite(t, whole)
			maker := admin
			if tc.byPassword {
				maker = s.SignIn("ann")
			}
			code := s.Make("admin/invites", "{}", maker).Code
			s.Apply(tc.yaml)
			s.Expect(noInvite, signUp("dana", code))
			s.Apply(whole)
			s.Expect(Created, signUp("dana", code))
		})
	}
}

func TestAMistakeInALastingPermitShortensNoInvite(t *testing.T) {
	brief := policytest.Object("Permit", "brief", `{role: admin, subjects: [{user: "local:ann"}], expiresAt: `+Moment(60)+"}")
	rest := policytest.People + policytest.Account("ann") + brief
	s := NewSite(t, rest+admins(`{user: "local:ann"}`, ""))
	code := s.Make("admin/invites", "{}", s.SignIn("ann")).Code
	s.Apply(rest + admins(`{user: "local:ann"}, {group: "system:staff"}`, ""))
	s.Apply(rest + admins(`{user: "local:ann"}`, ""))
	s.Now += 120
	s.Expect(Created, signUp("dana", code))
}

func TestAnInviteEndsForGoodWithItsMaker(t *testing.T) {
	const rest = "  routes:\n    - {match: POST /leave, signOut: true}\n"
	// The mistake in another issuer explains none of the losses.
	gate := policytest.WithIssuer(t, policytest.Edit(t, policytest.People, "  routes:\n", rest), `{issuer: "http://old.test", prefix: "old:", audiences: [a]}`)
	ann := policytest.Account("ann", "groups: [staff]")
	permit := admins(`{group: "local:staff"}, {group: staff}`, "")
	whole := gate + ann + permit
	apply := func(yaml string) func(*Site, string) { return func(s *Site, _ string) { s.Apply(yaml) } }
	signInWith := func(claims Claims) func(*Site, string) {
		return func(s *Site, _ string) {
			claims["iat"] = s.Now
			s.Check(t.Context(), NewRequest("POST /_pinfold/session", UserWith("lena", claims)))
		}
	}
	byGroup := UserWith("lena", Claims{"groups": []string{"staff"}})
	for _, tc := range []struct {
		name string
		// maker is empty for ann's session.
		maker  string
		happen func(s *Site, maker string)
		want   string
	}{
		{"nothing", "", apply(whole), Created},
		{"a plain sign-out", "", func(s *Site, maker string) { s.Expect(Deleted, "DELETE /_pinfold/sessions", maker) }, Created},
		{"a sign-in with the role and other claims", admin, signInWith(Claims{"roles": []string{"admin", "curator"}}), Created},
		{"a sign-in with the group", byGroup, signInWith(Claims{"groups": []string{"staff", "other"}}), Created},

		{"disabled", "", apply(whole + policytest.Object("Revocation", "r", `{user: "local:ann", disabled: true}`)), noInvite},
		{"a Revocation with tokens", admin, apply(whole + policytest.Object("Revocation", "r", "{user: lena, includeAPITokens: true, issuedBefore: "+Moment(5)+"}")), noInvite},
		{"a sign-out with tokens", admin, func(s *Site, maker string) { s.AppAnswers(http.StatusOK, "POST /leave", maker) }, noInvite},
		{"a new password", "", apply(policytest.Edit(t, whole, policytest.PasswordHash, password.New("reset by hand"))), noInvite},
		{"no Account", "", apply(gate + permit), noInvite},
		{"no issuer", admin, apply(policytest.Edit(t, whole, "https://login.library.test", "https://other.library.test")), noInvite},
		{"no Permit", byGroup, apply(gate + ann), noInvite},
		{"no Permit, and a mistake in another's", byGroup, apply(gate + ann + admins(`{user: bob}, {group: "system:staff"}`, "")), noInvite},
		{"no group", "", apply(gate + policytest.Account("ann") + permit), noInvite},
		{"a Permit that expires", "", func(s *Site, _ string) {
			s.Apply(gate + ann + admins(`{user: "local:ann"}`, ", expiresAt: "+Moment(60)))
			s.Now += 60
		}, noInvite},
		{"a sign-in without the role", admin, signInWith(Claims{}), noInvite},
		{"a sign-in without the group", byGroup, signInWith(Claims{}), noInvite},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := NewSite(t, whole)
			maker := tc.maker
			if maker == "" {
				maker = s.SignIn("ann")
			}
			code := s.Make("admin/invites", "{}", maker).Code
			s.Expect(Answered, openSignUp, maker)
			s.Now += 5
			tc.happen(s, maker)

			s.Now++
			s.Apply(whole)
			signInWith(Claims{"roles": "admin"})(s, "")
			other := UserWith("ada", Claims{"roles": "admin"})
			Equal(t, "listed", len(Items[Made](s, "admin/invites", other)) == 1, tc.want == Created)
			s.Expect(tc.want, signUp("dana", code))
			s.Expect(tc.want, signUp("finn", ""))
			s.Expect(Answered, openSignUp, other)
			s.Expect(Created, signUp("gus", ""))
		})
	}
}

func TestAKeepersInviteRestsOnTheirPermit(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Object("Permit", "keeper", "{subjects: [{user: 'system:daemon'}], role: keeper}"))
	for _, username := range []string{"dana", "finn"} {
		req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/admin/v1/people/invites", strings.NewReader(fmt.Sprintf(`{"username": %q}`, username)))
		req.Header.Set("Authorization", strings.TrimPrefix(s.DaemonBearer(), "authorization: "))
		req.Header.Set("Content-Type", "application/json")
		s.Admin().ServeHTTP(httptest.NewRecorder(), req)
	}
	Equal(t, "invites", len(Items[Made](s, "admin/invites", admin)), 2)
	s.Apply(policytest.People)
	Equal(t, "invites without the Permit", len(Items[Made](s, "admin/invites", admin)), 0)
}
