package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

func withIssuer(issuer, settings string) string {
	return gate(fmt.Sprintf("identity: {issuers: [{issuer: '%s', audiences: [a], %s}]}", issuer, settings))
}

func TestSettingsThatDoNotFitTheirProviderDrawWarnings(t *testing.T) {
	const (
		google  = "https://accounts.google.com"
		entra   = "https://login.microsoftonline.com/0a1b2/v2.0"
		login   = "login: {clientID: a}"
		offline = "login: {clientID: a, scopes: [email, profile, offline_access]}"
	)
	for _, c := range []struct{ issuer, settings, fields string }{
		{google, "", "requiredClaims"},
		{"accounts.google.com", "jwksURI: 'https://keys.test'", "requiredClaims"},
		{google, "requiredClaims: {email_verified: 'true'}", "requiredClaims"},
		{google, "requiredClaims: {hd: a.test}, " + login, "login.parameters login.parameters"},
		{google, "requiredClaims: {hd: a.test}, login: {clientID: a, parameters: {access_type: offline, prompt: select_account consent}}", ""},
		{"https://gitlab.com/", login, "requiredClaims"},
		{"https://gitlab.com.a.test", login, ""},
		{"https://token.actions.githubusercontent.com", "", "requiredClaims"},
		{"https://token.actions.githubusercontent.com/acme", "", ""},
		{"https://login.microsoftonline.com/common/v2.0", "", "issuer"},
		{"https://login.microsoftonline.com/{tenantid}/v2.0", "", "issuer"},
		{entra, "", ""},
		{entra, login, "claims.subject login.scopes"},
		{entra, "claims: {subject: oid}, login: {clientID: a, scopes: [email, offline_access]}", "login.scopes"},
		{entra, "claims: {subject: oid}, " + offline, ""},
		{"https://acme.okta.com/oauth2/default", offline, "claims.subject"},
		{"https://acme.eu.auth0.com/", login, "login.scopes"},
		{"https://acme.eu.auth0.com", offline, "issuer"},
		{"https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_a", offline, "login.scopes"},
		{"https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_a", login, ""},
		{"https://acme.zitadel.cloud", login, "login.scopes"},
		{"https://dex.test", "login: {clientID: a, scopes: [groups]}", "login.scopes"},
		{"https://dex.test", "login: {clientID: a, scopes: [openid]}", ""},
		{"https://dex.test", "login: {clientID: a, parameters: {audience: a, Scope: b, request_uri: c}}", "login.parameters login.parameters"},
	} {
		result, problems := compile(t, withIssuer(c.issuer, c.settings))
		var fields []string
		for _, problem := range problems {
			equal(t, "the class of "+problem.Detail(), policy.Class(problem.Class), policy.Warning)
			fields = append(fields, strings.TrimPrefix(problem.Field, "spec.identity.issuers[0]."))
		}
		slices.Sort(fields)
		equal(t, c.issuer+" with "+c.settings, strings.Join(fields, " "), c.fields)
		equal(t, "issuers", len(result.Bundle.Data.Gate.Issuers), 1)
	}
}

func TestASidecarThatWouldDropTheParametersBeginsNoSignIn(t *testing.T) {
	for parameters, want := range map[string]bool{"": false, "acr_values: mfa": true} {
		result, _ := compile(t, withIssuer("https://a.test", "login: {clientID: a, parameters: {"+parameters+"}}"))
		equal(t, "the capability is needed", slices.Contains(result.Bundle.Data.Requires(), bundle.LoginParameters), want)
	}
}
