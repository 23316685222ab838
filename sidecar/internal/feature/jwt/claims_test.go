package jwt

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestClaims(t *testing.T) {
	const maxAge = 1000
	null := json.RawMessage("null")
	type spec = *bundle.Issuer
	lifetime := func(s spec) { s.Lifetime = 3700 }
	trustEmail := func(s spec) { s.TrustEmail = true }
	authTime := func(s spec) { s.Claims.IssuedAt = "auth_time" }
	// want is "subject|email|groups|roles|workspace|age" for a user, and else a part of the error.
	for _, c := range []struct {
		name    string
		changes claims
		setUp   func(spec)
		want    string
	}{
		{"plain", nil, nil, "lena||[]|[]||0"},
		{"one audience of several", claims{"aud": []string{"a", "library"}}, nil, "lena||[]|[]||0"},
		{"another audience", claims{"aud": "other"}, nil, "another audience"},
		{"no audience", claims{"aud": nil}, nil, "another audience"},
		{"client_id beside another audience", claims{"aud": "other", "client_id": "library", "token_use": "access"}, nil, "another audience"},
		{"client_id alone", claims{"aud": nil, "client_id": "library"}, nil, "another audience"},
		{"another client's access token", claims{"aud": nil, "client_id": "other", "token_use": "access"}, nil, "another audience"},
		{"an issuer with a slash", claims{"iss": policytest.Issuer + "/"}, nil, "by a trailing slash"},
		{"an issuer without its scheme", claims{"iss": "login.library.test"}, nil, "trusted issuer"},
		{"too long", claims{"x": strings.Repeat("x", MaxTokenBytes)}, nil, "longer than 64 KiB"},
		{"an app's own JWT", claims{"aud": nil, "iss": nil}, func(s spec) { s.Issuer, s.Audiences = "", nil }, "lena||[]|[]||0"},

		{"no exp", claims{"exp": nil}, nil, "no exp"},
		{"exp as text", claims{"exp": "2031-01-01"}, nil, "that is a number"},
		{"within the leeway", claims{"exp": now - 29, "nbf": now + 30, "iat": now + 30}, nil, "lena||[]|[]||-30"},
		{"expired", claims{"exp": now - 30}, nil, "has expired"},
		{"not yet valid", claims{"nbf": now + 31}, nil, "not valid yet"},
		{"issued in the future", claims{"iat": now + 31}, nil, "in the future"},
		{"a fraction rounds down", claims{"iat": now - 0.5}, nil, "lena||[]|[]||1"},
		{"no issue time", claims{"iat": nil}, nil, "no issue time"},
		{"lifetime", claims{"iat": nil}, lifetime, "lena||[]|[]||100"},
		{"iat before lifetime", nil, lifetime, "lena||[]|[]||0"},
		{"longer-lived than lifetime", claims{"iat": nil, "exp": now + 9999}, lifetime, "in the future"},
		{"auth_time", claims{"auth_time": now - 5}, authTime, "lena||[]|[]||5"},
		{"no auth_time", nil, authTime, "no issue time"},
		{"at maxAge", claims{"iat": now - maxAge}, nil, "lena||[]|[]||1000"},
		{"past maxAge", claims{"iat": now - maxAge - 1}, nil, "too long ago"},

		{"iat as text", claims{"iat": "1893456000"}, lifetime, "iat is not a number"},
		{"nbf as text", claims{"nbf": "0"}, nil, "nbf is not a number"},
		{"null claims", claims{"nbf": null, "email_verified": null, "cnf": null, "email": "l@a"}, trustEmail, "lena|l@a|[]|[]||0"},
		{"lists of one", claims{"email": []string{"l@a"}, "email_verified": []string{"True"}, "workspace": []string{"w"}}, nil, "lena|l@a|[]|[]|w|0"},
		{"two emails", claims{"email": []string{"l@a", "m@a"}}, trustEmail, "lena||[]|[]||0"},
		{"half an emoji", claims{"name": json.RawMessage(`"\ud83d"`), "groups": json.RawMessage(`["a\ud83d", "b"]`)}, nil, "lena||[b]|[]||0"},

		{"an access token", claims{"type": "access", "typ": "Bearer", "kind": "refresher", "scope": "offline_access", "refresh": false}, nil, "lena||[]|[]||0"},
		{"Flask's refresh token", claims{"type": "refresh"}, nil, "is a refresh token"},
		{"Django's", claims{"token_type": "refresh_token"}, nil, "is a refresh token"},
		{"Keycloak's offline token", claims{"typ": "Offline"}, nil, "is a refresh token"},
		{"a flag", claims{"refresh": true}, nil, "is a refresh token"},
		{"a reset link's", claims{"purpose": "password-reset"}, nil, "is a password reset token"},
		{"an event", claims{"events": claims{}}, nil, "security event token"},
		{"bound to a key", claims{"cnf": claims{"jkt": "a"}}, nil, "bound to a key"},

		{"an integer subject", claims{"sub": int64(9007199254740993)}, nil, "9007199254740993||[]|[]||0"},
		{"no subject", claims{"sub": nil}, nil, "names no user"},
		{"a control character", claims{"sub": "a\r\nb"}, nil, "names no user"},
		{"a system user", claims{"sub": "system:daemon"}, nil, "names no user"},
		{"a system group", claims{"groups": []any{"system:masters", "a", nil}, "roles": "r"}, nil, "lena||[a]|[r]||0"},
		{"a dotted path", claims{"realm": claims{"roles": []string{"r"}}}, func(s spec) { s.Claims.Roles = "realm.roles" }, "lena||[]|[r]||0"},
		{"a whole name first", claims{"a.b": "whole", "a": claims{"b": "path"}}, func(s spec) { s.Claims.Subject = "a.b" }, "whole||[]|[]||0"},

		{"verified email", claims{"email": "L@A", "email_verified": true}, nil, "lena|l@a|[]|[]||0"},
		{"verified as a string", claims{"email": "l@a", "email_verified": "true"}, nil, "lena|l@a|[]|[]||0"},
		{"email alone", claims{"email": "l@a"}, nil, "lena||[]|[]||0"},
		{"trusted email", claims{"email": "l@a"}, trustEmail, "lena|l@a|[]|[]||0"},
		{"trusted but unverified", claims{"email": "l@a", "email_verified": false}, trustEmail, "lena||[]|[]||0"},

		{
			"prefix", claims{"email": "l@a", "email_verified": true, "groups": "g", "roles": "r", "workspace": "w"},
			func(s spec) { s.Prefix = "p:" }, "p:lena|p:l@a|[p:g]|[p:r]|p:w|0",
		},
		{"another issuer's user", claims{"sub": "p:lena"}, nil, "names no user"},
		{"another issuer's names", claims{"groups": "p:g", "email": "P:l@a"}, trustEmail, "lena||[]|[]||0"},
		{"a longer prefix's user", claims{"sub": "q:lena"}, func(s spec) { s.Prefix = "p:" }, "names no user"},
	} {
		t.Run(c.name, func(t *testing.T) {
			gate := &bundle.Gate{Issuers: []bundle.Issuer{libraryIssuer()}, Prefixes: []string{"p:", "p:q:"}}
			gate.Issuers[0].Secret = "jwt"
			if c.setUp != nil {
				c.setUp(&gate.Issuers[0])
			}
			verifier := NewVerifier(gate, bundle.Secrets{"jwt": []byte(policytest.JWTSecret + "\n")}, newKeySets(t), newCache(), maxAge)
			u, err := verifier.Verify(t.Context(), lena.With(c.changes).JWT(), now)
			if err != nil {
				if !strings.Contains(err.Error(), c.want) {
					t.Errorf("got %q, want %q", err, c.want)
				}
			} else if got := fmt.Sprintf("%s|%s|%v|%v|%s|%d", u.Subject, u.Email, u.Groups, u.Roles, u.Workspace, now-u.IssuedAt); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestTheHeaderSaysWhatAJWTIsFor(t *testing.T) {
	gate := &bundle.Gate{Issuers: []bundle.Issuer{libraryIssuer()}}
	gate.Issuers[0].Secret = "jwt"
	verifier := NewVerifier(gate, bundle.Secrets{"jwt": []byte(policytest.JWTSecret)}, newKeySets(t), newCache(), 0)
	for typ, good := range map[string]bool{
		"at+jwt": true, "application/AT+JWT": true, "JOSE": true,
		"logout+jwt": false, "application/Logout+JWT": false, "secevent+jwt": false, "rt+jwt": false,
	} {
		text := policytest.Signed(policytest.JWTSecret, claims{"alg": "HS256", "typ": typ}.Encode()+"."+lena.Encode())
		if _, err := verifier.Verify(t.Context(), text, now); (err == nil) != good {
			t.Errorf("%s: got %v", typ, err)
		}
	}
}
