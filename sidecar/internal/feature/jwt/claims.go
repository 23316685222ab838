package jwt

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

// principal checks the claims of a JWT whose signature has been verified, and returns the JWT's user.
func (is *issuer) principal(token *signedToken, now int64) (*identity.Principal, error) {
	if err := token.checkPurpose(); err != nil {
		return nil, err
	}
	claims := token.claims
	// Refuse the ID tokens from Pinfold's own sign-ins, because logout URLs leak those tokens into browser histories and logs.
	if is.signsIn && slices.ContainsFunc(claims.Get("nonce").Texts(), provider.IsOwnNonce) {
		return nil, errors.New("the JWT is an ID token from a sign-in: send an access token")
	}
	ours := func(audience string) bool { return slices.Contains(is.Audiences, audience) }
	if len(is.Audiences) > 0 && !slices.ContainsFunc(audiences(claims), ours) {
		return nil, errors.New("the JWT is for another audience: get one for this app")
	}
	issuedAt, err := is.checkTimes(claims, now)
	if err != nil {
		return nil, err
	}
	given := provider.ClaimsOf(claims)
	for _, path := range slices.Sorted(maps.Keys(is.RequiredClaims)) {
		if !given.Holds(path, is.RequiredClaims[path]) {
			return nil, fmt.Errorf("the JWT lacks the value that the Gate requires of its claim %s: get one that has it", path)
		}
	}
	user := is.describe(given)
	if user.Subject == "" {
		return nil, errors.New("the JWT names no user that its issuer may speak for: check its claim " + is.Claims.Subject + ", or the issuer's claims.subject")
	}
	user.IssuedAt = issuedAt
	return user, nil
}

// describe maps claims to a Principal. The Subject is empty if the claims name no user that this issuer may assert.
func (is *issuer) describe(claims provider.Claims) *identity.Principal {
	user := &identity.Principal{
		Credential: identity.User,
		FromIssuer: true,
		Issuer:     is.id,
		Subject:    is.name(claims.Get(is.Claims.Subject).Unwrapped()),
		Name:       cmp.Or(shown(claims.Get("name")), shown(claims.Get("preferred_username"))),
		Address:    shown(claims.Get(is.Claims.Email)),
		Claims: ground.Claims{
			Groups:    is.names(claims.Get(is.Claims.Groups).Texts()),
			Roles:     is.names(is.roles(claims.Get(is.Claims.Roles))),
			Workspace: is.name(claims.Get(is.Claims.Workspace).Unwrapped()),
			Unknown:   is.unknown(claims),
		},
	}
	user.DenyOnly = user.MayHoldUnseenGrants()
	if is.Login != nil {
		user.ProviderSession, _ = claims.Get("sid").Text()
	}
	if verified := claims.Source(is.Claims.Email).Get("email_verified").Unwrapped(); verified.IsTrue() || verified.IsAbsent() && is.TrustEmail {
		user.Email = fold.Email(is.name(claims.Get(is.Claims.Email).Unwrapped()))
	}
	return user
}

// maxShown is the most characters that are kept of a claim that is only shown. Every valid email fits.
const maxShown = 254

// shown returns a claim's text for display: shortened, and without the characters that break a line or reorder the text around it.
func shown(claim *jsontree.Node) string {
	text, _ := claim.Unwrapped().Text()
	text = strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control) {
			return -1
		}
		return r
	}, strings.Join(strings.Fields(text), " "))
	return strings.TrimSpace(fmt.Sprintf("%.*s", maxShown, text))
}

func (is *issuer) unknown(claims provider.Claims) (unknown []string) {
	for _, claim := range []struct{ name, path string }{
		{ground.EmailClaim, is.Claims.Email},
		{ground.GroupsClaim, is.Claims.Groups},
		{ground.RolesClaim, is.Claims.Roles},
		{ground.WorkspaceClaim, is.Claims.Workspace},
	} {
		if claims.IsUnknown(claim.path) {
			unknown = append(unknown, claim.name)
		}
	}
	return unknown
}

// audiences returns a JWT's audiences. Cognito's access tokens have no aud, and name the app in client_id instead.
func audiences(claims *jsontree.Node) []string {
	if use, _ := claims.Get("token_use").Text(); use == "access" && claims.Get("aud").IsAbsent() {
		return claims.Get("client_id").Texts()
	}
	return claims.Get("aud").Texts()
}

// checkTimes checks a JWT's expiry, not-before time and age, and returns its issue time.
func (is *issuer) checkTimes(claims *jsontree.Node, now int64) (int64, error) {
	expires, ok := claims.Get("exp").Seconds()
	if !ok {
		return 0, errors.New("the JWT has no exp that is a number: its issuer must set one")
	}
	if now >= expires+identity.Leeway {
		return 0, errors.New("the JWT has expired: sign in again")
	}
	if claim := claims.Get("nbf"); !claim.IsAbsent() {
		notBefore, ok := claim.Seconds()
		if !ok {
			return 0, errors.New("the JWT's nbf is not a number: its issuer must write seconds, without quotes")
		}
		if notBefore > now+identity.Leeway {
			return 0, errors.New("the JWT is not valid yet: check the clock of its issuer")
		}
	}
	claim := provider.ClaimsOf(claims).Get(is.Claims.IssuedAt)
	issuedAt, ok := claim.Seconds()
	if claim.IsAbsent() && is.Lifetime > 0 {
		issuedAt = expires - is.Lifetime
		ok = true
	}
	switch {
	case !ok && !claim.IsAbsent():
		return 0, errors.New("the JWT's " + is.Claims.IssuedAt + " is not a number: its issuer must write seconds, without quotes")
	case !ok:
		return 0, errors.New("the JWT has no issue time: its issuer must set " + is.Claims.IssuedAt + ", or the Gate a lifetime")
	case issuedAt > now+identity.Leeway:
		return 0, errors.New("the JWT's issue time is in the future: check that its issuer writes seconds, and has the right time")
	case is.maxAge > 0 && issuedAt < now-is.maxAge:
		return 0, errors.New("the JWT was issued too long ago: sign in again")
	}
	return issuedAt, nil
}

// end returns the first second at which checkTimes will refuse a JWT that is valid now.
func (is *issuer) end(claims *jsontree.Node, issuedAt int64) int64 {
	expires, _ := claims.Get("exp").Seconds()
	if is.maxAge > 0 {
		return min(expires+identity.Leeway, issuedAt+is.maxAge+1)
	}
	return expires + identity.Leeway
}

// name returns a claim's text with the issuer's prefix added. It returns "" if the text is empty, or is a name that the issuer may not use.
func (is *issuer) name(claim *jsontree.Node) string {
	text, _ := claim.Text()
	return is.qualify(text)
}

func (is *issuer) roles(claim *jsontree.Node) []string {
	roles := claim.Texts()
	if is.RolesFromKeys {
		for role := range claim.Members() {
			roles = append(roles, role)
		}
	}
	return roles
}

func (is *issuer) names(names []string) []string {
	for i, name := range names {
		names[i] = is.qualify(name)
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

func (is *issuer) qualify(text string) string {
	name := is.Prefix + text
	if text == "" || !identity.Assertable(name) || ground.IsForeign(name, is.Prefix, is.prefixes) {
		return ""
	}
	return name
}

// kindClaims are the claims in which issuers (Flask-JWT-Extended, Simple JWT, Keycloak, Cognito and others) state a JWT's purpose.
var kindClaims = []string{"type", "token_type", "tokenType", "typ", "token_use", "token_usage", "use", "kind", "purpose"}

// otherPurposes lists the kinds of JWT that are not access tokens. Each key is a result of kindOf, and each value is the name to use in the refusal.
var otherPurposes = map[string]string{
	"refresh": "refresh", "rt": "refresh", "offline": "refresh",
	"logout": "logout", "secevent": "security event", "dpop": "proof",
	"reset": "password reset", "passwordreset": "password reset", "resetpassword": "password reset", "resetcredentials": "password reset",
	"verifyemail": "confirmation", "emailverification": "confirmation", "confirmemail": "confirmation", "emailconfirmation": "confirmation",
}

// checkPurpose refuses a JWT that says it is not a bearer access token. Issuers often sign every kind of JWT with one key.
func (t *signedToken) checkPurpose() error {
	if purpose := t.otherPurpose(); purpose != "" {
		return fmt.Errorf("the JWT is a %s token: send an access token", purpose)
	}
	if !t.claims.Get("cnf").IsAbsent() {
		return errors.New("the JWT is bound to a key by cnf, and no proof of that key is checked here: send a plain bearer token")
	}
	return nil
}

func (t *signedToken) otherPurpose() string {
	if purpose := otherPurposes[kindOf(t.header.Get("typ"))]; purpose != "" {
		return purpose
	}
	for _, name := range kindClaims {
		if purpose := otherPurposes[kindOf(t.claims.Get(name))]; purpose != "" {
			return purpose
		}
	}
	switch {
	case t.claims.Get("events") != nil:
		return "logout or security event"
	case t.claims.Get("refresh").IsTrue():
		return "refresh"
	}
	return ""
}

// kindOf normalizes a JWT's stated kind: Refresh, refresh_token, refreshToken and application/refresh+jwt all become "refresh".
func kindOf(claim *jsontree.Node) string {
	text, _ := claim.Unwrapped().Text()
	text, _, _ = strings.Cut(text, ";")
	text = text[strings.LastIndexAny(text, "/:")+1:]
	letters := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
	return strings.TrimSuffix(strings.TrimSuffix(letters, "jwt"), "token")
}
