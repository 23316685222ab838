package jwt

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"pinfold.dev/pinfold/sidecar/internal/jsontree"
)

// kindClaims are where issuers say what a JWT is for: Flask-JWT-Extended, Simple JWT, Keycloak, Cognito and others.
var kindClaims = []string{"type", "token_type", "tokenType", "typ", "token_use", "token_usage", "use", "kind", "purpose"}

// otherPurposes maps each kind of JWT that is no access token, as kindOf spells it, to its name in a refusal.
var otherPurposes = map[string]string{
	"refresh": "refresh", "rt": "refresh", "offline": "refresh",
	"logout": "logout", "secevent": "security event", "dpop": "proof",
	"reset": "password reset", "passwordreset": "password reset", "resetpassword": "password reset", "resetcredentials": "password reset",
	"verifyemail": "confirmation", "emailverification": "confirmation", "confirmemail": "confirmation", "emailconfirmation": "confirmation",
}

// checkPurpose fails for a JWT that says it is not a bearer's access token. One key often signs every kind.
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

// kindOf gives one spelling to Refresh, refresh_token, refreshToken and application/refresh+jwt.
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
