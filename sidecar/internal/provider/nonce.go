package provider

import (
	"crypto/rand"
	"regexp"
	"strings"
)

const noncePrefix = "pinfold-"

// unmarkedNonce matches the nonces of earlier releases, which had no prefix. ID tokens with such nonces still exist in sessions and logs.
var unmarkedNonce = regexp.MustCompile(`^[A-Z2-7]{26}$`)

// NewNonce returns the nonce for a sign-in.
func NewNonce() string { return noncePrefix + rand.Text() }

// IsOwnNonce reports whether Pinfold may have made a nonce. Any other nonce does not mark a JWT as an ID token,
// because Dex and Authentik also put nonces in access tokens.
func IsOwnNonce(nonce string) bool {
	return strings.HasPrefix(nonce, noncePrefix) || unmarkedNonce.MatchString(nonce)
}
