package policy

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/policy/bundle"
)

const defaultRecheckInterval = 5 * time.Minute

func (g *gateCompiler) hasProviders() bool {
	return slices.ContainsFunc(g.spec.Identity.Issuers, func(issuer v1alpha1.Issuer) bool { return issuer.Login != nil })
}

func (g *gateCompiler) signsIn() bool { return g.hasProviders() || g.spec.Accounts != nil }

// sessions returns the Gate's session settings, or nil. Signing in needs sessions, so a Gate with sign-in but no spec.sessions gets the defaults.
func (g *gateCompiler) sessions() *v1alpha1.Sessions {
	if g.spec.Sessions == nil && g.signsIn() {
		return &v1alpha1.Sessions{}
	}
	return g.spec.Sessions
}

func (g *gateCompiler) compileLogin(issuer field, spec *v1alpha1.Issuer) *bundle.Login {
	at := issuer.child("login")
	if spec.Login == nil {
		return nil
	}
	u, err := url.Parse(spec.Issuer)
	if err := cmp.Or(jwks.CheckURL(spec.Issuer), err); err != nil {
		issuer.child("issuer").invalid(withoutUserInfo(spec.Issuer), "serves for discovery, so it %v", err)
		return nil
	}
	scopes := []string{"email", "profile"}
	if len(spec.Login.Scopes) > 0 {
		scopes = slices.DeleteFunc(sortedStrings(spec.Login.Scopes), func(scope string) bool { return scope == "openid" })
	}
	login := &bundle.Login{
		ClientID: string(spec.Login.ClientID), DisplayName: cmp.Or(spec.Login.DisplayName, u.Hostname()), Scopes: append([]string{"openid"}, scopes...),
		RecheckInterval: seconds(at.child("recheckInterval"), spec.Login.RecheckInterval, defaultRecheckInterval),
	}
	login.Parameters = compileLoginParameters(at.child("parameters"), spec.Login.Parameters)
	login.ClientSecret = g.useSecret(at.child("clientSecretRef"), spec.Login.ClientSecretRef, oneValue)
	return login
}

// ownLoginParameters are the OAuth parameters that a Gate may not set. Pinfold sets most of them, and the last three could override its choices.
var ownLoginParameters = []string{
	"client_id", "code_challenge", "code_challenge_method", "nonce", "redirect_uri", "response_type", "scope", "state",
	"request", "request_uri", "response_mode",
}

func compileLoginParameters(at field, written map[string]v1alpha1.Identifier) (parameters map[string]string) {
	for _, name := range slices.Sorted(maps.Keys(written)) {
		if slices.Contains(ownLoginParameters, strings.ToLower(strings.TrimSpace(name))) {
			at.warn(name, "Pinfold itself decides this parameter, so it is left out: remove it")
			continue
		}
		if parameters == nil {
			parameters = map[string]string{}
		}
		parameters[name] = string(written[name])
	}
	return parameters
}

func (g *gateCompiler) compileSite(gate field) {
	browser := &g.spec.Browser
	site := &bundle.Site{Title: cmp.Or(browser.Title, g.config.Name)}
	if browser.URL != "" {
		site.URL = compileOrigin(gate.child("browser.url"), browser.URL)
	}
	if g.signsIn() || g.spec.SelfService != nil {
		g.config.Site = site
	}
}

func (g *gateCompiler) loginRoutes() (routes []builtInRoute) {
	closed := g.config.Sessions == nil
	if g.signsIn() {
		routes = routesWithRule(publicRule, closed, bundle.LoginPageRoute)
	}
	if slices.ContainsFunc(g.config.Issuers, func(issuer bundle.Issuer) bool { return issuer.Login != nil && issuer.Login.Parameters != nil }) {
		// An older sidecar would omit the parameters, so its sign-ins could be weaker than configured, or impossible to recheck.
		routes[0].requires = bundle.LoginParameters
	}
	if g.hasProviders() {
		routes = append(routes, routesWithRule(publicRule, closed, bundle.CallbackRoute, bundle.BackChannelLogoutRoute)...)
	}
	if g.config.Site != nil && g.sessions() != nil {
		routes = append(routes, routesWithRule(publicRule, closed, bundle.LogoutPageRoute, bundle.LogoutRoute)...)
	}
	return routes
}
