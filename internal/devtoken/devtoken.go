// Package devtoken signs JWTs as an issuer with a shared secret would, for trying a policy.
package devtoken

import (
	"errors"
	"time"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwt"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
)

// User is whom a JWT stands for. Email counts as verified.
type User struct {
	Subject, Email, Workspace string
	Groups, Roles             []string
}

// Sign returns a JWT with the claims that the issuer is said to use. entry is that of its Secret.
func Sign(issuer *bundle.Issuer, entry []byte, user User, now time.Time, lifetime time.Duration) (string, error) {
	key, err := keyring.SharedKey(entry)
	if err != nil {
		return "", errors.New("the issuer's Secret entry " + err.Error())
	}
	names := issuer.Claims
	claims := jwt.NewBuilder().Claim(names.Subject, user.Subject).Claim(names.IssuedAt, now.Unix()).Expiration(now.Add(lifetime))
	for name, value := range map[string]string{jwt.IssuerKey: issuer.Issuer, names.Email: user.Email, names.Workspace: user.Workspace} {
		if value != "" {
			claims.Claim(name, value)
		}
	}
	for name, values := range map[string][]string{jwt.AudienceKey: issuer.Audiences, names.Groups: user.Groups, names.Roles: user.Roles} {
		if len(values) > 0 {
			claims.Claim(name, values)
		}
	}
	if user.Email != "" {
		claims.Claim("email_verified", true)
	}
	token, err := claims.Build()
	if err != nil {
		return "", err
	}
	signed, err := jwt.Sign(token, jwt.WithKey(jwa.HS256(), key))
	return string(signed), err
}
