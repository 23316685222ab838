package policy_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

func issuers(list string) string { return "identity: {issuers: [" + list + "]}" }

func issuer(host, rest string) string {
	return "{issuer: 'https://" + host + "', audiences: [app], " + rest + "}"
}

func TestBadSettingIsLeftOut(t *testing.T) {
	for _, tc := range []struct{ settings, field, text string }{
		{"browser: {allowedOrigins: ['*']}", "browser.allowedOrigins[0]", "is not an origin"},
		{"browser: {allowedOrigins: ['null']}", "browser.allowedOrigins[0]", "is not an origin"},
		{"browser: {allowedOrigins: ['https://*.a.test']}", "browser.allowedOrigins[0]", "is not an origin"},
		{"browser: {allowedOrigins: ['https://a.test/app']}", "browser.allowedOrigins[0]", "is not an origin"},
		{"trustedProxies: [10.0.0.0/33]", "trustedProxies[0]", `"10.0.0.0/33": is not an address`},
		{issuers("{issuer: 'http://a.test', audiences: [app]}"), "identity.issuers[0].issuer", "must begin with https://"},
		{issuers(issuer("a.test", "jwksURI: 'http://a.test/keys'")), "identity.issuers[0].jwksURI", "must begin with https://"},
		{issuers(issuer("a.test", "jwks: nonsense")), "identity.issuers[0].jwks", "is not a key set"},
		{issuers(issuer("a.test", "prefix: 'System:'")), "identity.issuers[0].prefix", "not begin with system:"},
		{issuers(issuer("a.test", "") + "," + issuer("b.test", "")), "identity.issuers[1].prefix", "neither is trusted"},
		{issuers(issuer("a.test", "prefix: 'p:'") + "," + issuer("b.test", "prefix: 'P:'")), "identity.issuers[0].prefix", "neither is trusted"},
	} {
		t.Run(tc.settings, func(t *testing.T) {
			result, problems := compile(t, gate(tc.settings))
			reported(t, problems, policy.Invalid, "spec."+tc.field, tc.text)
			config := result.Bundle.Data.Gate
			equal(t, "what is trusted", len(config.AllowedOrigins)+len(config.TrustedProxies)+len(config.Issuers), 0)
			equal(t, "closed", closed(t, result.Bundle), []bool{false})
		})
	}
}

func TestUnreadableGateClosesEveryRoute(t *testing.T) {
	for field, settings := range map[string]string{"spec.tickets.ttl": "tickets: {ttl: 5min}", "spec.rgo": "rgo: x", "spec.mode": "mode: shadow"} {
		result, problems := compile(t, gate(settings))
		reported(t, problems, policy.Invalid, field, "")
		equal(t, settings, closed(t, result.Bundle), []bool{true, true})
		equal(t, "shadow", result.Bundle.Data.Gate.Shadow, false)
	}
}

func TestPrefixesBelongToOneIssuerAcrossGates(t *testing.T) {
	for _, tc := range []struct {
		name, other string
		issuers     int
		prefixes    []string
	}{
		{"the same issuer", issuer("a.test", ""), 1, nil},
		{"another with a prefix", issuer("b.test", "prefix: 'B:'"), 1, []string{"b:"}},
		{"another without", issuer("b.test", ""), 0, nil},
	} {
		result, _ := compile(t, gate(issuers(issuer("a.test", "")))+object("Gate", "other", "{"+issuers(tc.other)+"}"))
		equal(t, tc.name+": issuers", len(result.Bundle.Data.Gate.Issuers), tc.issuers)
		equal(t, tc.name+": prefixes", result.Bundle.Data.Gate.Prefixes, tc.prefixes)
	}
}

func TestAnotherGatesMistakeChangesNothing(t *testing.T) {
	alone, _ := compile(t, gate(""))
	beside, problems := compile(t, gate("")+object("Gate", "other", "{rego: nonsense, routes: [{match: nonsense}]}"))
	equal(t, "revision", beside.Bundle.Revision, alone.Bundle.Revision)
	equal(t, "problems", len(problems), 0)
}

func TestMissingSecretIsReferredToButNotSent(t *testing.T) {
	const ref = "{name: keys, key: one}"
	yaml := gate("tickets: {secretRef: "+ref+"}, "+issuers("{hmacSecretRef: "+ref+"}"),
		"{match: /hook, accept: [webhook], webhook: {header: X-Hook, secretRef: "+ref+"}}")
	for _, tc := range []struct{ name, secret, field, text string }{
		{"no Secret", "", ".name", "there is no such Secret"},
		{"no entry", secret("ones: " + strings.Repeat("k", 32)), ".key", `did you mean "ones"?`},
		{"empty entry", secret("one: ''"), ".key", "this entry of Secret"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			result, problems := compile(t, yaml+tc.secret)
			for _, user := range []string{"tickets.secretRef", "identity.issuers[0].hmacSecretRef", "routes[0].webhook.secretRef"} {
				reported(t, problems, policy.Unresolved, "spec."+user+tc.field, tc.text)
			}
			// Without these the sidecar would fall back to a generated key, or to discovery.
			config := result.Bundle.Data.Gate
			equal(t, "IDs", []bundle.SecretID{config.TicketKeys, config.Issuers[0].Secret, config.Routes[0].Webhook.Secret},
				[]bundle.SecretID{"keys/one", "keys/one", "keys/one"})
			equal(t, "secrets", len(result.Secrets), 0)
			equal(t, "closed", closed(t, result.Bundle), []bool{false, false})
		})
	}
}
