package forward

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

func removeHeaders(c *feature.Call, forward *response.Forward) {
	remove := func(name string) {
		if !forward.Set.Has(name) && !slices.Contains(forward.Remove, name) {
			forward.Remove = append(forward.Remove, name)
		}
	}
	for _, header := range c.Request.Headers {
		if !strings.HasPrefix(header.Name, ":") && isForbidden(c, header) {
			remove(header.Name)
		}
	}
	if !c.Request.Proxy.IsProgrammed() {
		// A proxy that Pinfold did not configure may have left headers out of the check, so remove these whether or not they were seen.
		for _, name := range slices.Concat(identityHeaders, request.SteeringHeaders, c.Policy.AssertionHeaders) {
			remove(name)
		}
		for _, header := range c.Policy.RequestHeaders {
			remove(header.Name)
		}
	}
	kept, dropped := c.Request.Headers.WithoutCookies(func(name, value string) bool { return isSecretCookie(c, name, value) })
	switch {
	case dropped && kept == "":
		remove("cookie")
	case dropped:
		forward.Set = append(forward.Set, request.Header{Name: "cookie", Value: kept})
	}
}

// isForbidden reports whether a header from the client must not reach the app.
func isForbidden(c *feature.Call, header request.Header) bool {
	name := fold.Header(header.Name)
	if strings.HasPrefix(name, headerPrefix) || header.Steers(name) || slices.Contains(c.Policy.AssertionHeaders, name) {
		return true
	}
	if slices.ContainsFunc(c.Policy.RequestHeaders, func(set feature.HeaderTemplate) bool { return set.Folded == name }) {
		return true
	}
	for _, secrets := range c.Policy.Features.Secrets {
		if secrets.Header != nil && secrets.Header(header, name) {
			return true
		}
	}
	isHere := func(l bundle.Location) bool { return l.Header != "" && fold.Header(l.Header) == name }
	gate := c.Policy.Gate
	if name == "authorization" {
		username, password, isBasic := request.CutBasic(header.Value)
		if c.Passed.Token != "" {
			// The header holds only that token, and with Basic a user name.
			return username != c.Passed.Token && holdsToken(c, username)
		}
		return holdsToken(c, header.Value) || isBasic && holdsToken(c, username+" "+password)
	}
	if actsAsToken(c) && slices.ContainsFunc(gate.WorkspaceSelectors, isHere) {
		return true
	}
	return slices.ContainsFunc(gate.JWTFrom, isHere) && holdsToken(c, header.Value)
}

// holdsToken reports whether value has a token that the app must not see. It tests every word, to cover any scheme and comma-joined headers.
func holdsToken(c *feature.Call, value string) bool {
	if isVerifiedJWT(c, value) {
		return c.Policy.Gate.StripJWT
	}
	for word := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == ' ' || r == '\t' || r == ',' }) {
		for _, secrets := range c.Policy.Features.Secrets {
			if secrets.Token != nil && secrets.Token(c, word) {
				return true
			}
		}
	}
	return false
}

// isVerifiedJWT reports whether value is the JWT that authenticated the request. This shortcut avoids hashing the token again.
func isVerifiedJWT(c *feature.Call, value string) bool {
	token, _ := request.CutBearer(value)
	p := c.Principal()
	return p != nil && p.Credential == identity.User && p.Place == identity.InAuthorization && token == c.Bearer
}

func isSecretCookie(c *feature.Call, name, value string) bool {
	for _, secrets := range c.Policy.Features.Secrets {
		if secrets.Cookie != nil && secrets.Cookie(name) {
			return true
		}
	}
	isHere := func(l bundle.Location) bool { return l.Cookie != "" && l.Cookie == name }
	return slices.ContainsFunc(c.Policy.Gate.JWTFrom, isHere) && holdsToken(c, request.DecodeCookie(value))
}

// removeParameters returns query without the parameters that must not reach the app. It modifies query.
func removeParameters(c *feature.Call, query request.Pairs) request.Pairs {
	passed := c.Passed.Parameter
	isDue := passed.Raw != ""
	return slices.DeleteFunc(query, func(pair request.Pair) bool {
		if isDue && pair == passed {
			isDue = false
			return false
		}
		// An app might read a lookalike in place of the JWT that was checked.
		return c.IsSecret(pair) || isSelectorParameter(c, pair) || passed.Raw != "" && pair.Resembles(passed.Name)
	})
}

// isSelectorParameter reports whether a query parameter would override the workspace of the caller's API token.
func isSelectorParameter(c *feature.Call, pair request.Pair) bool {
	isHere := func(l bundle.Location) bool { return l.Query != "" && pair.Resembles(l.Query) }
	return actsAsToken(c) && slices.ContainsFunc(c.Policy.Gate.WorkspaceSelectors, isHere)
}

func actsAsToken(c *feature.Call) bool {
	return c.Accepted() && c.Principal().Token != ""
}
