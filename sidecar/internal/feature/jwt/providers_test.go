package jwt

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"math/big"
	"testing"

	"pinfold.dev/pinfold/policy/bundle"
)

// Each JWT and key set has the members that its provider documents, and the settings that the manual gives for it.
func TestProviders(t *testing.T) {
	key := must(rsa.GenerateKey(rand.Reader, 2048))
	rs := rsaSigner(key, "RS256")
	ec := ecSigner()
	ed := edSigner("ed")
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	chain := fmt.Sprintf(`"x5t":"dGh1bWI","x5c":[%q]`, base64.StdEncoding.EncodeToString(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))))
	encryption := `{"kid":"enc","use":"enc","alg":"RSA-OAEP",` + rs.public + `}`
	guids := make([]string, 200)
	for i := range guids {
		guids[i] = fmt.Sprintf("00000000-0000-4000-8000-%012d", i)
	}
	type spec = *bundle.Issuer
	// want is "subject|email|groups|roles".
	for _, c := range []struct {
		name, issuer, keys string
		signer             signer
		claims             claims
		setUp              func(spec)
		want               string
	}{
		{
			"Keycloak", "https://sso.test/realms/staff", `{"keys":[` + encryption + `,{"kid":"rsa","use":"sig","alg":"RS256",` + chain + "," + rs.public + `}]}`, rs,
			claims{
				"aud": []string{"library", "account"}, "typ": "Bearer", "azp": "web", "groups": []string{"/staff/maps"}, "email": "l@a", "email_verified": false,
				"resource_access": claims{"library.web": claims{"roles": []string{"curator"}}},
			},
			func(s spec) { s.Claims.Roles = "resource_access.library.web.roles" }, "lena||[/staff/maps]|[curator]",
		},
		{
			"Auth0", "https://tenant.auth0.test/", keySet(rs), rs,
			claims{"sub": "google-oauth2|1071", "https://library.test/roles": []string{"curator"}, "https://library.test/app": claims{"team": "maps"}},
			func(s spec) {
				s.Claims.Roles = "https://library.test/roles"
				s.Claims.Groups = "https://library.test/app.team"
			}, "google-oauth2|1071||[maps]|[curator]",
		},
		{
			"Entra ID", "https://login.entra.test/t/v2.0", `{"keys":[{"kid":"rsa","use":"sig","issuer":"https://login.entra.test/{tenantid}/v2.0",` + chain + "," + rs.public + `}]}`, rs,
			claims{"oid": guids[7], "nbf": now, "groups": guids, "roles": []string{"Files.Read"}, "email": "Lena@A", "ver": "2.0"},
			func(s spec) { s.Claims.Subject, s.TrustEmail = "oid", true }, fmt.Sprintf("%s|lena@a|%v|[Files.Read]", guids[7], guids),
		},
		{
			"Entra ID, with too many groups", "https://login.entra.test/t/v2.0", keySet(rs), rs,
			claims{"groups": nil, "_claim_names": claims{"groups": "src1"}, "_claim_sources": claims{"src1": claims{"endpoint": "https://graph.test"}}}, nil, "lena||[]|[]",
		},
		{
			"Cognito, an ID token", "https://cognito.test/pool", keySet(rs), rs,
			claims{"token_use": "id", "cognito:groups": []string{"maps"}, "email": "l@a", "email_verified": "true"},
			func(s spec) { s.Claims.Groups = "cognito:groups" }, "lena|l@a|[maps]|[]",
		},
		{
			"Cognito, an access token", "https://cognito.test/pool", keySet(rs), rs,
			claims{"token_use": "access", "aud": nil, "client_id": "library"}, nil, "lena||[]|[]",
		},
		{
			"Google", "https://accounts.google.com", keySet(rs), rs,
			claims{"sub": "110169484474386276334", "email": "l@a", "email_verified": true}, nil, "110169484474386276334|l@a|[]|[]",
		},
		{"Google, by its short name", "https://accounts.google.com", keySet(rs), rs, claims{"iss": "accounts.google.com"}, nil, "lena||[]|[]"},
		{"Google, named so in the Gate too", "accounts.google.com", keySet(rs), rs, nil, nil, "lena||[]|[]"},
		{
			"Dex", "https://dex.test/dex", keySet(ec), ec,
			claims{"sub": "CgRsZW5hEgRsZGFw", "groups": []string{"org:maps"}, "federated_claims": claims{"connector_id": "ldap"}}, nil, "CgRsZW5hEgRsZGFw||[org:maps]|[]",
		},
		{
			"a provider of one's own", "https://own.test", `{"keys":[` + encryption + `,{` + ec.public + `},{` + ed.public + `}]}`, ed,
			claims{"sub": 42, "groups": "maps", "roles": []int{7}, "iat": now - 0.25, "exp": now + 60.5}, nil, "42||[maps]|[7]",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			issuer := libraryIssuer()
			issuer.Issuer = c.issuer
			issuer.JWKS = c.keys
			if c.setUp != nil {
				c.setUp(&issuer)
			}
			verifier := NewVerifier(&bundle.Gate{Issuers: []bundle.Issuer{issuer}}, nil, newKeySets(t), newCache(), 0)
			u, err := verifier.Verify(t.Context(), c.signer.jwt(lena.With(claims{"iss": c.issuer}).With(c.claims), claims{"typ": "JWT"}), now)
			if err != nil {
				t.Fatal(err)
			}
			if got := fmt.Sprintf("%s|%s|%v|%v", u.Subject, u.Email, u.Groups, u.Roles); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
