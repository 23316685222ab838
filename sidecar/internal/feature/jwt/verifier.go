// Package jwt verifies users' JWTs against a Gate's issuers.
package jwt

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/lestrrat-go/jwx/v3/jws/jwsbb"

	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

// MaxTokenBytes bounds the length of a JWT. It leaves room for hundreds of groups.
const MaxTokenBytes = 64 << 10

var (
	// ErrNoKeys means that a JWT may be valid, but cannot be checked because its issuer's keys are not available.
	ErrNoKeys = errors.New("the keys of this JWT's issuer are not available: try again later")
	// errUnverified is the only message given for a JWT without a valid signature, so that the sender learns nothing more.
	errUnverified = errors.New("the credential is not a JWT signed by a trusted issuer: sign in again")
	errTooLong    = fmt.Errorf("the credential is longer than %d KiB: have its issuer leave out groups that the app does not need", MaxTokenBytes>>10)
	errSlash      = errors.New("the JWT's iss differs from the Gate's issuer by a trailing slash: write the issuer exactly as the JWT has it")
)

// unverified is an error whose message is that of errUnverified. Its underlying string is the real cause, for the audit log.
type unverified string

const (
	errNotJWT        unverified = "the credential is neither a JWT nor a known API token"
	errUnknownIssuer unverified = "the JWT's iss is not one of the Gate's issuers"
	errUnknownKey    unverified = "the JWT's issuer has no key with its kid"
	errSignature     unverified = "the JWT's signature does not match its issuer's keys"
)

func (unverified) Error() string { return errUnverified.Error() }
func (unverified) Unwrap() error { return errUnverified }

// Reason says, for the audit log, why Verify refused a JWT. It quotes no part of the JWT.
func Reason(err error) string {
	if cause, ok := errors.AsType[unverified](err); ok {
		return string(cause)
	}
	reason, _, _ := strings.Cut(err.Error(), ": ")
	return reason
}

// Verifier verifies JWTs for one set of issuers. It is safe for concurrent use.
type Verifier struct {
	issuers []*issuer
	cache   *cache
	// id separates this Verifier's cache entries from those of other Verifiers.
	id uint32
}

var verifierIDs atomic.Uint32

type issuer struct {
	*bundle.Issuer

	// id identifies the issuer in Principal.Issuer.
	id string
	// keys holds the keys that the policy gives, and remote holds fetched keys. If both are nil, the issuer's Secret is missing.
	keys   []jwks.Key
	remote *remoteKeys
	// prefixes holds the name prefix of every issuer in the namespace.
	prefixes []string
	// signsIn is set if the Gate has a browser sign-in for this iss, whether in this entry of its Issuers or in another.
	signsIn bool
	// maxAge is how many seconds after its issue time a JWT is refused. Zero means no limit.
	maxAge int64
}

// NewVerifier returns a Verifier for a Gate's issuers. It also makes sets stop fetching any keys that the Gate no longer uses.
func NewVerifier(gate *bundle.Gate, secrets bundle.Secrets, sets *KeySets, cache *cache, maxAge int64) *Verifier {
	v := &Verifier{cache: cache, id: verifierIDs.Add(1)}
	var inUse []*remoteKeys
	for i := range gate.Issuers {
		spec := &gate.Issuers[i]
		is := &issuer{Issuer: spec, id: spec.ID(), prefixes: gate.Prefixes, maxAge: maxAge}
		is.signsIn = slices.ContainsFunc(gate.Issuers, func(other bundle.Issuer) bool { return other.Login != nil && other.Issuer == spec.Issuer })
		switch {
		case spec.Secret != "":
			if secret, err := keyring.SharedKey(secrets[spec.Secret]); err == nil {
				is.keys = []jwks.Key{jwks.Shared(secret)}
			}
		case spec.JWKS != "":
			// The compiler has already parsed this key set. If parsing fails here anyway, the issuer has no keys.
			is.keys, _ = jwks.Parse([]byte(spec.JWKS))
		case sets.fetch != nil:
			is.remote = sets.get(source{issuer: spec.Issuer, uri: spec.JWKSURI, ca: provider.Authority(spec, secrets)})
			inUse = append(inUse, is.remote)
		}
		v.issuers = append(v.issuers, is)
	}
	sets.retain(inUse)
	return v
}

// Verify checks a JWT and returns its user. Its errors are safe to show to the client.
func (v *Verifier) Verify(ctx context.Context, text string, now int64) (*identity.Principal, error) {
	if len(text) > MaxTokenBytes {
		return nil, errTooLong
	}
	key := cacheKey{v.id, feature.Digest(text)}
	good, found := v.cache.GetIfPresent(key)
	if !found || !good.holds(now) {
		var err error
		good, err = v.verify(ctx, text, now)
		if err != nil {
			return nil, err
		}
		v.cache.Set(key, good)
	}
	return new(good.user), nil
}

func (v *Verifier) verify(ctx context.Context, text string, now int64) (*verified, error) {
	token, ok := split(text)
	if !ok {
		return nil, errNotJWT
	}
	claimed := v.claimedIssuer(token)
	var failure error = errUnknownIssuer
	for _, is := range v.issuers {
		if is.Issuer.Issuer != "" && is.Issuer.Issuer != claimed {
			if errors.Is(failure, errUnverified) && strings.TrimSuffix(claimed, "/") == strings.TrimSuffix(is.Issuer.Issuer, "/") {
				failure = errSlash
			}
			continue
		}
		good := &verified{from: now, remote: is.remote}
		if is.remote != nil {
			// Load the keys before checking the signature, so that a key change in between invalidates the cache entry.
			good.keys = is.remote.keys.Load()
		}
		err := is.checkSignature(ctx, token)
		if err == nil {
			var user *identity.Principal
			user, err = is.principal(token, now)
			if err == nil {
				good.user = *user
				good.until = is.end(token.claims, user.IssuedAt)
				return good, nil
			}
		}
		if !errors.Is(err, errUnverified) || errors.Is(failure, errUnverified) {
			failure = err
		}
	}
	return nil, failure
}

func (v *Verifier) claimedIssuer(token *signedToken) string {
	claimed, _ := token.claims.Get("iss").Text()
	isClaimed := func(is *issuer) bool { return is.Issuer.Issuer == claimed }
	// Google documents that its iss may come with or without "https://".
	if claimed == "accounts.google.com" && !slices.ContainsFunc(v.issuers, isClaimed) {
		return "https://" + claimed
	}
	return claimed
}

// signedToken is a parsed JWT. None of it may be trusted until its signature has been checked.
type signedToken struct {
	algorithm, keyID  string
	header, claims    *jsontree.Node
	signed, signature []byte
}

func split(text string) (*signedToken, bool) {
	if strings.Count(text, ".") != 2 {
		return nil, false
	}
	parts := strings.Split(text, ".")
	header := decodeObject(parts[0])
	claims := decodeObject(parts[1])
	signature, err := decode(parts[2])
	// The crit header lists extensions that a verifier must understand. Pinfold supports none, so it refuses any JWT with that header.
	if header == nil || claims == nil || err != nil || header.Get("crit") != nil {
		return nil, false
	}
	token := &signedToken{header: header, claims: claims, signature: signature, signed: []byte(text[:len(parts[0])+1+len(parts[1])])}
	token.algorithm, _ = header.Get("alg").Text()
	token.keyID, _ = header.Get("kid").Text()
	return token, true
}

// decode decodes one base64url part of a JWT. It accepts the padding that some load balancers leave on.
func decode(part string) ([]byte, error) {
	return base64.RawURLEncoding.Strict().DecodeString(strings.TrimRight(part, "="))
}

func decodeObject(part string) *jsontree.Node {
	document, err := decode(part)
	if err != nil {
		return nil
	}
	return jsontree.ParseClaims(document)
}

func (is *issuer) checkSignature(ctx context.Context, token *signedToken) error {
	if (is.Secret != "") != strings.HasPrefix(token.algorithm, "HS") {
		return errSignature
	}
	keys := is.keys
	if is.remote != nil {
		keys = is.remote.current()
	}
	if token.signedBy(keys) {
		return nil
	}
	if is.remote != nil && !token.namesOneOf(keys) {
		keys = is.remote.refreshed(ctx)
		if token.signedBy(keys) {
			return nil
		}
	}
	switch {
	case len(keys) == 0 && (is.remote == nil || !is.remote.isEmpty()):
		return ErrNoKeys
	case is.Secret == "" && token.keyID != "" && !token.namesOneOf(keys):
		return errUnknownKey
	}
	return errSignature
}

func (t *signedToken) namesOneOf(keys []jwks.Key) bool {
	return t.keyID != "" && slices.ContainsFunc(keys, func(key jwks.Key) bool { return key.ID == t.keyID })
}

func (t *signedToken) signedBy(keys []jwks.Key) bool {
	return slices.ContainsFunc(keys, func(key jwks.Key) bool {
		return (key.ID == t.keyID || key.ID == "" || t.keyID == "") &&
			slices.Contains(key.Algorithms, t.algorithm) &&
			jwsbb.Verify(key.Material, t.algorithm, t.signed, t.signature) == nil
	})
}
