// Package devtoken signs JWTs as an issuer with a shared secret would, for trying a policy.
package devtoken

import (
	"errors"
	"slices"
	"time"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwt"

	"pinfold.dev/pinfold/internal/keyring"
)

// User is whom a JWT stands for. Email counts as verified.
type User struct {
	Subject, Email, Workspace string
	Groups, Roles             []string
}

// Issuer is who signs.
type Issuer struct {
	Name      string
	Audiences []string
	// Claims names the claims that describe a user.
	Claims Claims
	// Entry is that of the issuer's Secret.
	Entry []byte
}

// Claims has the fields of a bundle's, so that one converts to the other.
type Claims struct{ Subject, Email, Groups, Roles, Workspace, IssuedAt string }

// Sign returns a JWT for a user.
func Sign(issuer Issuer, user User, now time.Time, lifetime time.Duration) (string, error) {
	key, err := keyring.SharedKey(issuer.Entry)
	if err != nil {
		return "", errors.New("the issuer's Secret entry " + err.Error())
	}
	names := issuer.Claims
	claims := jwt.NewBuilder().Claim(names.Subject, user.Subject).Claim(names.IssuedAt, now.Unix()).Expiration(now.Add(lifetime))
	for name, value := range map[string]string{jwt.IssuerKey: issuer.Name, names.Email: user.Email, names.Workspace: user.Workspace} {
		if value != "" {
			claims.Claim(name, value)
		}
	}
	lists := map[string][]string{jwt.AudienceKey: issuer.Audiences, names.Groups: user.Groups}
	// One claim may give both groups and roles.
	lists[names.Roles] = slices.Concat(lists[names.Roles], user.Roles)
	for name, values := range lists {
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
