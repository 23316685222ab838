// Package daemon keeps the daemon token: a bearer token for whoever can read the state directory.
package daemon

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/statefile"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	// FileName is the token's name in the state directory.
	FileName = "daemon-token"
	// Interval is how often Rotate is to be called.
	Interval = 30 * time.Second

	prefix = "pfd_"
	// lifetime ends a token even if a full disk keeps it from being replaced.
	lifetime = 2*Interval + 5*time.Second
)

// Tokens holds the current token and the one before. It is safe for concurrent use.
type Tokens struct {
	// Dir is the state directory.
	Dir  string
	live atomic.Pointer[[2]issued]
}

type issued struct {
	digest [sha256.Size]byte
	at     time.Time
}

// Rotate writes a new token to the file. Calls must not overlap.
func (t *Tokens) Rotate(now time.Time) error {
	token := prefix + rand.Text() + rand.Text()
	before := t.live.Load()
	next := &[2]issued{{digest: sha256.Sum256([]byte(token)), at: now}}
	if before != nil {
		next[1] = before[0]
	}
	// It must be good by the time that anyone can read it.
	t.live.Store(next)
	if err := statefile.WriteBytes(filepath.Join(t.Dir, FileName), []byte(token+"\n")); err != nil {
		t.live.Store(before)
		return fmt.Errorf("writing the daemon token: %w", err)
	}
	return nil
}

// Feature returns the feature for every Gate.
func (t *Tokens) Feature() feature.Feature {
	return feature.Feature{
		Bearer: func(_ context.Context, c *feature.Call, token string) feature.Credential {
			return feature.Credential{Principal: t.Principal(token, c.Time)}
		},
		Secrets: feature.Secrets{Token: func(_ *feature.Call, word string) bool { return strings.HasPrefix(word, prefix) }},
	}
}

// Principal returns the daemon, or nil unless token is good.
func (t *Tokens) Principal(token string, now time.Time) *identity.Principal {
	live := t.live.Load()
	if live == nil || !strings.HasPrefix(token, prefix) {
		return nil
	}
	digest := sha256.Sum256([]byte(token))
	for _, known := range live {
		if subtle.ConstantTimeCompare(known.digest[:], digest[:]) == 1 && now.Sub(known.at) < lifetime {
			return &identity.Principal{Credential: identity.Daemon, Subject: ground.DaemonUser, IssuedAt: known.at.Unix()}
		}
	}
	return nil
}

var refusedNotDaemon = response.Unauthorized(errors.New("send the file daemon-token, from the state directory, as a bearer token"))

// Require is the feature.BearerAuthenticator of an API that nobody else may use.
func (t *Tokens) Require(_ context.Context, c *feature.Call, token string) feature.Credential {
	principal := t.Principal(token, c.Time)
	if principal == nil {
		return feature.Credential{Refusal: refusedNotDaemon}
	}
	return feature.Credential{Principal: principal}
}
