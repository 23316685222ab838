package trial

import (
	"context"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/devtoken"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
	"pinfold.dev/pinfold/sidecar/internal/wiring"
)

// ownIssuer signs the JWTs of the Trial's made-up users, in place of a real issuer.
var ownIssuer = bundle.Issuer{
	Issuer: "pinfold-trial", Secret: "trial-issuer",
	Claims: bundle.Claims{Subject: "sub", Email: "email", Groups: "groups", Roles: "roles", Workspace: "workspace", IssuedAt: "iat"},
}

// adopt copies a bundle for the Trial. It removes Redis and the issuers that need the network, and generates any missing keys.
func (t *Trial) adopt(b *bundle.Bundle, secrets bundle.Secrets) {
	t.bundle = new(*b)
	t.secrets = bundle.Secrets{}
	maps.Copy(t.secrets, secrets)
	t.original = &b.Data.Gate
	gate := &t.bundle.Data.Gate
	gate.Shadow = false
	gate.Redis = nil
	gate.Prefixes = nil
	gate.Issuers = append(slices.DeleteFunc(slices.Clone(gate.Issuers), func(is bundle.Issuer) bool { return is.Secret == "" && is.JWKS == "" }), ownIssuer)
	// A made-up caller's assertion must be of no use at the real app.
	delete(t.secrets, bundle.GeneratedAssertionKey)
	if gate.Assertion != nil && gate.Assertion.Secret != "" {
		gate.Assertion = new(*gate.Assertion)
		gate.Assertion.Secret = "trial-assertion"
		t.secrets[gate.Assertion.Secret] = keyring.Generate()
	}
	for _, id := range append(gate.GeneratedKeys(), ownIssuer.Secret) {
		if t.secrets[id] == nil {
			t.secrets[id] = keyring.Generate()
		}
	}
}

// UseRealIssuers makes the Trial verify JWTs as a sidecar would, which includes fetching the keys of the
// Gate's issuers. Tokens from Trial.JWT are then no longer accepted.
func (t *Trial) UseRealIssuers(ctx context.Context) error {
	gate := &t.bundle.Data.Gate
	gate.Issuers = t.original.Issuers
	gate.Prefixes = t.original.Prefixes
	return t.enforce(ctx)
}

// User is a made-up user who has just signed in. Each name is spelled as in the policy, including any issuer's prefix.
type User = devtoken.User

// JWT returns a bearer token for a user.
func (t *Trial) JWT(user User) (string, error) {
	issuer := devtoken.Issuer{Name: ownIssuer.Issuer, Claims: devtoken.Claims(ownIssuer.Claims), Entry: t.secrets[ownIssuer.Secret]}
	return devtoken.Sign(issuer, user, t.at, time.Hour)
}

// APIToken returns a made-up bearer token that acts as the named APIToken, even if that APIToken is revoked or expired.
func (t *Trial) APIToken(ctx context.Context, name string) (string, error) {
	token := writes.NewSecret(writes.TokenPrefix)
	data := &t.bundle.Data
	data.TokenHashes = maps.Clone(data.TokenHashes)
	if data.TokenHashes != nil {
		data.TokenHashes[writes.Hash(token)] = name
	}
	return token, t.enforce(ctx)
}

// Link returns a made-up secret that acts as the named Share's link, even if the Share has ended. If the Gate
// has no such link, the secret gives no access.
func (t *Trial) Link(ctx context.Context, name string) (string, error) {
	secret := writes.NewSecret(writes.LinkPrefix)
	data := &t.bundle.Data
	if slices.Contains(slices.Collect(maps.Values(data.Links)), name) {
		data.Links = maps.Clone(data.Links)
		data.Links[writes.Hash(secret)] = name
	}
	return secret, t.enforce(ctx)
}

// DaemonToken returns the daemon's bearer token.
func (t *Trial) DaemonToken() (string, error) {
	token, err := os.ReadFile(filepath.Join(t.dir, wiring.DaemonTokenFile))
	return strings.TrimSpace(string(token)), err
}

// Webhook returns the webhook header and secret of the route that a request matches. found is false if the route has no webhook.
func (t *Trial) Webhook(method, target string) (header, secret string, found bool) {
	r, _ := t.findRoute(method, target)
	if r == nil || r.Spec.Webhook == nil {
		return "", "", false
	}
	value, _ := keyring.Value(t.secrets[r.Spec.Webhook.Secret])
	return r.Spec.Webhook.Header, string(value), true
}

// SpeaksS3 reports whether a request matches an S3 route.
func (t *Trial) SpeaksS3(method, target string) bool {
	r, _ := t.findRoute(method, target)
	return r != nil && r.Spec.S3
}

// SignS3 signs a request to host as an S3 client would. fetched is the body of a response from /_pinfold/s3-credentials.
func SignS3(r *Request, host string, fetched []byte) error {
	var credentials struct {
		AccessKeyID                   string `json:"AccessKeyId"`
		SecretAccessKey, SessionToken string
	}
	url, err := request.ParseURL(r.Target)
	if err == nil {
		err = json.Unmarshal(fetched, &credentials)
	}
	r.Header.Set(sigv4.TokenHeader, credentials.SessionToken)
	message := sigv4.Message{
		Method: r.Method, Path: url.RawPath, PayloadHash: sigv4.UnsignedPayload, Time: time.Now(), Region: "pinfold", Headers: request.Headers{{Name: "host", Value: host}},
	}
	for _, pair := range url.Query {
		value, _ := pair.Value()
		message.Query = append(message.Query, sigv4.Parameter{Name: pair.Name, Value: value})
	}
	for name := range r.Header {
		message.Headers = append(message.Headers, request.Header{Name: strings.ToLower(name), Value: r.Header.Get(name)})
	}
	for _, header := range message.Sign(credentials.AccessKeyID, credentials.SecretAccessKey) {
		r.Header[http.CanonicalHeaderKey(header.Name)] = []string{header.Value}
	}
	return err
}
