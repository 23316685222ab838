package provider

import (
	"crypto/rand"
	"regexp"
	"strings"
)

const noncePrefix = "pinfold-"

// unmarkedNonce matches those of releases that gave them no prefix. Their ID tokens are still in sessions and in logs.
var unmarkedNonce = regexp.MustCompile(`^[A-Z2-7]{26}$`)

// NewNonce returns the nonce for a sign-in.
func NewNonce() string { return noncePrefix + rand.Text() }

// IsOwnNonce reports whether Pinfold may have made a nonce. Dex and Authentik copy any client's into its access token.
func IsOwnNonce(nonce string) bool {
	return strings.HasPrefix(nonce, noncePrefix) || unmarkedNonce.MatchString(nonce)
}
