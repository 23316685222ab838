package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/policy/bundle"
)

// ownClaims are the claims that a Gate may not add to its assertion. Pinfold sets all but nbf, which must be a number.
var ownClaims = []string{"iss", "aud", "sub", "iat", "exp", "nbf", "email", "groups", "roles", "credential", "scope", "events"}

// meaningfulHeaders cannot carry an assertion, because Pinfold, Envoy or a log reads them, or because they steer an app.
var meaningfulHeaders = []string{
	"expect", "forwarded", "origin", "referer", "timeout", "traceparent", "user-agent", "x-request-id",
	"x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-http-method-override", "x-original-url",
}

var meaningfulHeaderPrefixes = []string{"x-pinfold-", "x-envoy-", "x-amz-", "sec-", "upload-"}

// compileAssertion must run after compileRequestHeaders.
func (g *gateCompiler) compileAssertion(at field) {
	spec := g.spec.Assertion
	if spec == nil {
		return
	}
	// compileSite reports a mistake in browser.url.
	site := compileOrigin(field{report: newReport(nil)}, g.spec.Browser.URL)
	g.config.Assertion = &bundle.Assertion{
		Header:   g.compileAssertionHeader(at.child("header"), string(spec.Header)),
		Issuer:   cmp.Or(site, "pinfold"),
		Audience: cmp.Or(string(spec.Audience), g.config.Name),
		Claims:   compileAssertionClaims(at.child("claims"), spec.Claims),
		Secret:   g.useSecret(at.child("hmacSecretRef"), spec.HMACSecretRef, oneKey),
	}
}

// compileAssertionHeader returns the header's name in lower case. For a name that cannot be used, it returns the default.
func (g *gateCompiler) compileAssertionHeader(at field, written string) string {
	name := cmp.Or(strings.ToLower(written), bundle.AssertionHeader)
	folded := fold.Header(name)
	begins := func(prefix string) bool { return strings.HasPrefix(folded, prefix) }
	isMeaningful := slices.Contains(slices.Concat(framingHeaders, checkedHeaders, meaningfulHeaders), folded) || slices.ContainsFunc(meaningfulHeaderPrefixes, begins)
	switch reader := g.readerOfHeader(folded); {
	case !httpguts.ValidHeaderFieldName(name) || isMeaningful && name != bundle.AssertionHeader:
		at.invalid(written, "is a header that Pinfold checks or sets itself: choose another name")
	case g.setsRequestHeader(name):
		at.invalid(written, "is among the Gate's requestHeaders too: rename one")
	case reader != "" && name != "authorization":
		at.invalid(written, "is the header of %s too, which the assertion would replace: rename one", reader)
	default:
		return name
	}
	return bundle.AssertionHeader
}

// readerOfHeader names a part of the Gate's spec that reads a client's header, or returns "".
func (g *gateCompiler) readerOfHeader(folded string) string {
	is := func(name v1alpha1.HeaderName) bool { return fold.Header(string(name)) == folded }
	switch identity := &g.spec.Identity; {
	case slices.ContainsFunc(identity.JWTFrom, func(from v1alpha1.JWTLocation) bool { return is(from.Header) }):
		return "identity.jwtFrom"
	case slices.ContainsFunc(identity.WorkspaceSelectors, func(selector v1alpha1.WorkspaceSelector) bool { return is(selector.Header) }):
		return "a workspace selector"
	case slices.ContainsFunc(g.spec.Routes, func(route v1alpha1.Route) bool { return route.Webhook != nil && is(route.Webhook.Header) }):
		return "a route's webhook"
	}
	return ""
}

func compileAssertionClaims(claims field, written map[string]v1alpha1.Template) map[string]string {
	compiled := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(written)) {
		at := claims.child(name)
		checkCallerTemplate(at, string(written[name]))
		// Some apps read a claim's name in any letter case.
		isOwn := slices.ContainsFunc(ownClaims, func(own string) bool { return strings.EqualFold(own, name) })
		switch {
		case name == "" || len(name) > maxClaimNameBytes:
			at.invalid("", "a claim's name must have 1 to %d bytes: rename it", maxClaimNameBytes)
		case isOwn:
			at.warn(name, "Pinfold itself decides this claim, so the template is left out: remove it, or choose another name")
		case at.valid():
			compiled[name] = string(written[name])
		}
	}
	if len(compiled) == 0 {
		return nil
	}
	return compiled
}

const maxClaimNameBytes = 256

func (g *gateCompiler) assertionRoutes() []builtInRoute {
	if g.config.Assertion == nil || g.config.Assertion.Secret != "" {
		return nil
	}
	return []builtInRoute{{match: bundle.AssertionKeysRoute, rule: publicRule, requires: bundle.Assertions}}
}
