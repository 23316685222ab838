package forward_test

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// forwarding returns a Gate that forwards credentials, in the given mode.
func forwarding(t *testing.T, mode string) *Gate {
	t.Helper()
	yaml := policytest.Edit(t, policytest.Library, "    jwtFrom: [{cookie: jwt}, {header: X-JWT}, {query: jwt}]\n",
		"    jwtFrom: [{cookie: jwt}, {header: X-JWT}, {query: jwt}, {query: token}]\n    basicAuth: true\n    forward: {apiTokens: true, queryJWT: true}\n")
	owned := func(name, owner, rest string) string {
		return policytest.Object("APIToken", name, "{hash: '"+policytest.TokenHash(policytest.Token(name))+"', scope: read, owner: "+owner+", gates: [library], "+rest+"}")
	}
	return NewGate(t, policytest.WithSettings(t, yaml, "mode: "+mode)+
		owned("own", "lena", "")+owned("second", "lena", "")+owned("lapsed", "lena", "expiresAt: "+Moment(-1))+owned("withdrawn", "lena", "revoked: true")+
		owned("barred", "ida", "")+policytest.Object("Revocation", "ida", "{user: ida, disabled: true}")+
		owned("resting", "noor", "")+policytest.Object("Revocation", "noor", "{user: noor, pauseAPITokens: true}"))
}

func basic(username, password string) string {
	return "authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(username+":"+password))
}

func TestOnlyTheTokenThatWasCheckedGoesOn(t *testing.T) {
	own := policytest.Token("own")
	enforced := forwarding(t, "Enforce")
	shadow := forwarding(t, "Shadow")
	const passes, removed, refused = "passes", "removed", "refused"
	for _, e := range []struct{ line, header, enforced, shadow string }{
		{"GET /loans/1", Token("own"), passes, passes},
		{"GET /loans/1", basic("anyone", own), passes, passes},
		{"GET /loans/1", basic(own, own), passes, passes},
		{"GET /loans/1", Token("read"), removed, removed},
		{"GET /loans/1", basic(policytest.Token("read"), own), removed, removed},
		{"GET /loans/1", basic("abc", own) + " " + policytest.Token("read"), removed, removed},
		{"GET /loans/1", Token("own") + " " + policytest.Token("second"), refused, removed},
		{"GET /loans/1", Token("own") + ", Bearer " + policytest.Token("read"), refused, removed},
		{"GET /open/a", Token("own"), removed, passes},
		{"GET /news", Token("own"), removed, passes},
		{"GET /account", Token("own"), refused, passes},
		{"PUT /loans/1", Token("own"), refused, passes},
		{"GET /no/such/route", Token("own"), refused, passes},
		{"GET /open/a", "x-jwt: " + own, removed, removed},
		{"GET /loans/1", Token("lapsed"), refused, removed},
		{"GET /loans/1", Token("withdrawn"), refused, removed},
		{"GET /loans/1", Token("barred"), refused, removed},
		{"GET /loans/1", Token("resting"), refused, removed},
		{"GET /loans/1", Token("unknown"), refused, removed},
	} {
		name, _, _ := strings.Cut(e.header, ":")
		for g, want := range map[*Gate]string{enforced: e.enforced, shadow: e.shadow} {
			got := passes
			if forward := g.Check(t.Context(), NewRequest(e.line, e.header)).Forward; forward == nil {
				got = refused
			} else if slices.Contains(forward.Remove, name) {
				got = removed
			}
			Equal(t, e.line+" with "+e.header, got, want)
		}
	}
	beside := enforced.Expect(Allowed, "GET /account", JWTCookie("lena"), Token("own")).Forward
	Equal(t, "beside the user whom the route accepted", slices.Contains(beside.Remove, "authorization"), true)
}

func TestOnlyTheQueryJWTThatWasCheckedGoesOn(t *testing.T) {
	jwts := []string{
		"LENA", policytest.User("lena", Start).JWT(), "OMAR", policytest.User("omar", Start).JWT(), "IDA", policytest.User("ida", Start).JWT(),
		"OLD", policytest.User("lena", Start-7200).JWT(), "TICKET", Claims{"scope": "shelf", "user_id": "lena", "exp": Start + 60}.Ticket(),
	}
	expand := strings.NewReplacer(jwts...).Replace
	enforced := forwarding(t, "Enforce")
	shadow := forwarding(t, "Shadow")
	for _, e := range []struct{ target, header, enforced, shadow string }{
		{"/account?a=%2f&jwt=LENA&b", "", "a=%2f&jwt=LENA&b", "a=%2f&jwt=LENA&b"},
		{"/account?token=OMAR&jwt=LENA", "", "jwt=LENA", "jwt=LENA"},
		{"/account?jwt=OLD&token=LENA", "", "token=LENA", "token=LENA"},
		{"/account?jwt=LENA&jwt=LENA", "", "jwt=LENA", "jwt=LENA"},
		{"/account?jwt=OMAR;&jwt=LENA&JWT=OMAR&jwt[]=OMAR&a;jwt=OMAR", "", "jwt=LENA", "jwt=LENA"},
		{"/account?jwt=LENA&ticket=TICKET", "", "jwt=LENA", "jwt=LENA"},
		{"/account?jwt=LENA", JWTCookie("lena"), "jwt=LENA", "jwt=LENA"},
		{"/account?jwt=OMAR", User("lena"), "", "jwt=OMAR"},
		{"/open/a?jwt=LENA", "", "", "jwt=LENA"},
		{"/displays?jwt=LENA", "", "refused", "jwt=LENA"},
		{"/no/such/route?jwt=LENA", "", "refused", "jwt=LENA"},
		{"/account?jwt=LENA&jwt=OMAR", "", "refused", ""},
		{"/account?jwt=OLD", "", "refused", ""},
		{"/account?jwt=IDA", "", "refused", ""},
	} {
		for g, want := range map[*Gate]string{enforced: e.enforced, shadow: e.shadow} {
			got := "refused"
			if result := g.Check(t.Context(), NewRequest("GET "+expand(e.target), e.header)); result.Forward != nil {
				_, got, _ = strings.Cut(cmp.Or(result.Forward.Target, expand(e.target)), "?")
				Equal(t, "Referrer-Policy", result.Headers.First("referrer-policy"), "no-referrer")
			}
			Equal(t, e.target, got, expand(want))
		}
	}
	for _, g := range []*Gate{enforced, shadow} {
		g.Shut()
		Equal(t, "a JWT is logged", strings.Contains(g.Audited.String()+g.Logged.String(), "eyJ"), false)
	}
}
