package scenario

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// WithPartner gives a policy a second issuer, whose prefix is partner:.
func WithPartner(t *testing.T, yaml string) string {
	t.Helper()
	return policytest.WithIssuer(t, yaml, `{issuer: partner, prefix: "partner:", audiences: [library], hmacSecretRef: {name: library, key: jwt}}`)
}

// Partner returns the Authorization header of one of that issuer's users.
func Partner(name string, groups ...string) string {
	return e2e.Bearer(policytest.User(name, time.Now().Unix(), groups...).With(policytest.Claims{"iss": "partner"}).JWT())
}

// Grounds takes away an issuer and an Account, and puts them back. apply enforces some YAML in place of
// policytest.People, and remove deletes an object that this no longer has, if apply would leave it.
func Grounds(t *testing.T, site e2e.Endpoint, apply func(yaml string), remove func(kind, name string)) {
	t.Helper()
	// The code differs by whether a Revocation or the compiler has ended a credential.
	isEnded := func(use e2e.Request) error {
		if reply := site.Send(use); reply.Status != http.StatusUnauthorized {
			return reply.Is("401 UNAUTHORIZED")
		}
		return nil
	}
	written := policytest.Object("APIToken", "written", fmt.Sprintf(`{owner: "local:ada", scope: read, hash: %q}`, policytest.TokenHash(policytest.Token("written"))))
	rule := `rego: "package pinfold.custom\ndeny contains 1 if { \"partner:temps\" in input.principal.groups; input.method == \"PUT\" }"`
	without := policytest.WithSettings(t, policytest.People, rule) + written
	whole := WithPartner(t, without) + policytest.Account("ada")
	login := e2e.Call("POST /_pinfold/login").With(fmt.Sprintf(`{"username": "ada", "password": %q}`, policytest.Password))
	ida := Partner("ida", "temps")
	newToken := func(by string) string {
		return e2e.Bearer(site.Expect(t, e2e.Call("POST /_pinfold/tokens", by).With(`{"name": "a", "scope": "write"}`), e2e.Answered).Made().Token)
	}

	apply(whole)
	site.Await(t, e2e.Call("GET /account", ida), e2e.Allowed)
	idas := newToken(ida)
	adas := newToken(site.Await(t, login, e2e.Answered).Cookie())
	link := site.Expect(t, e2e.Call("POST /_pinfold/shares", ida).With(`{"bucket": "desks", "root": "partner:ida", "link": true}`), e2e.Answered).Made().Secret
	ticket := site.Expect(t, e2e.Call("POST /_pinfold/tickets", ida).With(`{"url": "/shelf/desks/partner:ida/a"}`), e2e.Answered).Made().URL
	uses := []e2e.Request{
		e2e.Call("GET /account", idas), e2e.Call("GET /shelf/desks/partner:ida/a?share=" + link), e2e.Call("GET " + ticket),
		e2e.Call("GET /account", adas), e2e.Call("GET /account", e2e.Bearer(policytest.Token("written"))),
	}
	for _, use := range uses {
		site.Await(t, use, e2e.Allowed)
	}
	site.Expect(t, e2e.Call("PUT /account", idas), "403 DENIED_BY_POLICY")

	apply(without)
	remove("accounts.pinfold.dev", "ada")
	for _, use := range uses {
		e2e.Eventually(t, func() error { return isEnded(use) })
	}
	apply(whole)
	site.Await(t, e2e.Call("GET /account", ida), e2e.Allowed)
	site.Await(t, login, e2e.Answered)
	for _, use := range uses {
		e2e.Must(t, isEnded(use))
	}
}
