// Package webhook authenticates a webhook's sender by a shared secret in a header that the route names.
package webhook

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"slices"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	refusedWrong   = response.Unauthorized(errors.New("the webhook secret is wrong: check the sender's"))
	refusedMissing = response.Unavailable("The secret for this webhook is missing. Tell an administrator.")
)

// digest is the SHA-256 of a secret. Comparing digests takes the same time whatever the length of a guess.
type digest [sha256.Size]byte

func (d digest) matches(guess string) bool {
	guessed := sha256.Sum256([]byte(guess))
	return subtle.ConstantTimeCompare(d[:], guessed[:]) == 1
}

type webhooks struct {
	// secrets holds the digest of each route's secret. A missing Secret has no entry.
	secrets map[bundle.SecretID]digest
	// headers names the headers that carry a secret, normalized by fold.Header.
	headers []string
}

// New returns the feature that authenticates senders on a Gate's webhook routes.
func New(env *feature.Env) feature.Feature {
	w := &webhooks{secrets: map[bundle.SecretID]digest{}}
	for i := range env.Gate.Routes {
		spec := env.Gate.Routes[i].Webhook
		if spec == nil {
			continue
		}
		if name := fold.Header(spec.Header); !slices.Contains(w.headers, name) {
			w.headers = append(w.headers, name)
		}
		if secret, err := keyring.Value(env.Secrets[spec.Secret]); err == nil {
			w.secrets[spec.Secret] = sha256.Sum256(secret)
		}
	}
	if w.headers == nil {
		return feature.Feature{}
	}
	return feature.Feature{Authenticators: []feature.Authenticator{w.authenticate}, Secrets: feature.Secrets{Header: w.isSecret}}
}

func (w *webhooks) authenticate(_ context.Context, c *feature.Call, _ int) feature.Credential {
	spec := c.Route.Spec.Webhook
	if spec == nil || !c.Request.Headers.Has(spec.Header) {
		return feature.Credential{}
	}
	secret, known := w.secrets[spec.Secret]
	switch {
	case !known:
		return feature.Credential{Refusal: refusedMissing}
	case !secret.matches(c.Request.Headers.Only(spec.Header)):
		return feature.Credential{Refusal: refusedWrong}
	}
	return feature.Credential{Principal: &identity.Principal{Credential: identity.Webhook}}
}

// isSecret recognizes a webhook's header by name. For Authorization, which other credentials also use, the value must match a webhook secret too.
func (w *webhooks) isSecret(header request.Header, folded string) bool {
	if !slices.Contains(w.headers, folded) {
		return false
	}
	if folded != "authorization" {
		return true
	}
	for _, secret := range w.secrets {
		if secret.matches(header.Value) {
			return true
		}
	}
	return false
}
