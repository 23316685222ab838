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

// ownIssuer stands for whichever issuer a made-up user would come from.
var ownIssuer = bundle.Issuer{
	Issuer: "pinfold-trial", Secret: "trial-issuer",
	Claims: bundle.Claims{Subject: "sub", Email: "email", Groups: "groups", Roles: "roles", Workspace: "workspace", IssuedAt: "iat"},
}

// adopt copies a policy, without what would reach outside this process, and with keys of its own.
func (t *Trial) adopt(b *bundle.Bundle, secrets bundle.Secrets) {
	t.bundle = new(*b)
	t.secrets = secrets
	t.original = &b.Data.Gate
	gate := &t.bundle.Data.Gate
	gate.Shadow = false
	gate.Redis = nil
	gate.Prefixes = nil
	gate.Issuers = append(slices.DeleteFunc(slices.Clone(gate.Issuers), func(is bundle.Issuer) bool { return is.Secret == "" && is.JWKS == "" }), ownIssuer)
	for _, id := range append(gate.GeneratedKeys(), ownIssuer.Secret) {
		if t.secrets[id] == nil {
			t.secrets = withSecret(t.secrets, id, keyring.Generate())
		}
	}
}

// UseRealIssuers has the Trial verify JWTs as a sidecar would, and so fetch the keys of the Gate's issuers. The
// JWTs that it makes up no longer count.
func (t *Trial) UseRealIssuers(ctx context.Context) error {
	gate := &t.bundle.Data.Gate
	gate.Issuers = t.original.Issuers
	gate.Prefixes = t.original.Prefixes
	return t.enforce(ctx)
}

func withSecret(secrets bundle.Secrets, id bundle.SecretID, value []byte) bundle.Secrets {
	changed := bundle.Secrets{}
	maps.Copy(changed, secrets)
	changed[id] = value
	return changed
}

// User is someone who has just signed in. Each name is as the policy spells it, with any issuer's prefix.
type User = devtoken.User

// JWT returns a bearer token for a user.
func (t *Trial) JWT(user User) (string, error) {
	issuer := devtoken.Issuer{Name: ownIssuer.Issuer, Claims: devtoken.Claims(ownIssuer.Claims), Entry: t.secrets[ownIssuer.Secret]}
	return devtoken.Sign(issuer, user, t.at, time.Hour)
}

// APIToken returns a bearer token that stands for the APIToken with a name, be that revoked or expired.
func (t *Trial) APIToken(ctx context.Context, name string) (string, error) {
	token := writes.NewSecret(writes.TokenPrefix)
	data := &t.bundle.Data
	data.TokenHashes = maps.Clone(data.TokenHashes)
	if data.TokenHashes != nil {
		data.TokenHashes[writes.Hash(token)] = name
	}
	return token, t.enforce(ctx)
}

// Link returns a secret that stands for the link of the Share with a name, be that ended. It opens nothing if the
// Gate has no such link.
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

// Webhook returns the header and the secret of the route that a request matches, if that takes a webhook.
func (t *Trial) Webhook(method, target string) (header, secret string, found bool) {
	r, _ := t.findRoute(method, target)
	if r == nil || r.Spec.Webhook == nil {
		return "", "", false
	}
	value, _ := keyring.Value(t.secrets[r.Spec.Webhook.Secret])
	return r.Spec.Webhook.Header, string(value), true
}

// SpeaksS3 reports whether a request's route is one for S3.
func (t *Trial) SpeaksS3(method, target string) bool {
	r, _ := t.findRoute(method, target)
	return r != nil && r.Spec.S3
}

// SignS3 signs a request for a host as an S3 client would, given an answer of /_pinfold/s3-credentials.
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
