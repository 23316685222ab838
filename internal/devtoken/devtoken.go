// Package devtoken signs JWTs with an issuer's shared secret, so that a policy can be tried without an identity provider.
package devtoken

import (
	"errors"
	"slices"
	"time"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwt"

	"pinfold.dev/pinfold/internal/keyring"
)

// User is the user that a JWT describes. Email is marked as verified.
type User struct {
	Subject, Email, Workspace string
	Groups, Roles             []string
}

// Issuer holds the settings of the issuer that signs a JWT.
type Issuer struct {
	Name      string
	Audiences []string
	// Claims names the claims that describe a user.
	Claims Claims
	// Entry is the content of the Secret entry that holds the issuer's HMAC key.
	Entry []byte
}

// Claims holds the name of each claim. It has the same fields as the bundle's type, so that Go can convert between the two.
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
	// The issuer may use the same claim for groups and roles.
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
