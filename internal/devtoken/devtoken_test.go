package devtoken_test

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/devtoken"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var names = devtoken.Claims{Subject: "uid", Email: "mail", Groups: "teams", Roles: "hats", Workspace: "org", IssuedAt: "auth_time"}

func TestAJWTHasWhatIsKnownOfTheUserUnderTheIssuersNames(t *testing.T) {
	// An entry that was made from a file ends in a newline, which is no part of the key.
	entry := []byte(policytest.JWTSecret + "\n")
	for _, tc := range []struct {
		issuer devtoken.Issuer
		user   devtoken.User
		want   string
	}{
		{devtoken.Issuer{Claims: names, Entry: entry}, devtoken.User{Subject: "ada"}, `{"auth_time":1000,"exp":1060,"uid":"ada"}`},
		{
			devtoken.Issuer{Claims: devtoken.Claims{Subject: "uid", IssuedAt: "iat", Groups: "roles", Roles: "roles"}, Entry: entry},
			devtoken.User{Subject: "ada", Groups: []string{"a"}}, `{"exp":1060,"iat":1000,"roles":["a"],"uid":"ada"}`,
		},
		{
			devtoken.Issuer{Name: "login", Audiences: []string{"app"}, Claims: names, Entry: entry},
			devtoken.User{Subject: "ada", Email: "ada@a.test", Workspace: "east", Groups: []string{"a", "b"}, Roles: []string{"c"}},
			`{"aud":["app"],"auth_time":1000,"email_verified":true,"exp":1060,"hats":["c"],"iss":"login","mail":"ada@a.test","org":"east","teams":["a","b"],"uid":"ada"}`,
		},
	} {
		token, err := devtoken.Sign(tc.issuer, tc.user, time.Unix(1000, 0), time.Minute)
		e2e.Must(t, err)
		parts := strings.Split(token, ".")
		claims, err := base64.RawURLEncoding.DecodeString(parts[1])
		e2e.Must(t, err)
		if string(claims) != tc.want {
			t.Errorf("got  %s\nwant %s", claims, tc.want)
		}
		if token != policytest.Signed(policytest.JWTSecret, parts[0]+"."+parts[1]) {
			t.Errorf("%s is not signed with HS256 and the issuer's key", token)
		}
	}
}

func TestAShortKeySignsNothingAndIsNotShown(t *testing.T) {
	token, err := devtoken.Sign(devtoken.Issuer{Claims: names, Entry: []byte("hunter2")}, devtoken.User{Subject: "ada"}, time.Now(), time.Minute)
	if token != "" || err == nil || !strings.Contains(err.Error(), "fewer than 32 bytes") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %q and %v", token, err)
	}
}
