// Package daemon keeps the daemon token: a bearer token for whoever can read the state directory.
package daemon

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/statefile"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	// FileName is the token's name in the state directory.
	FileName = "daemon-token"
	// interval is how often the token is replaced.
	interval = 30 * time.Second

	prefix = "pfd_"
	// maxAge ends a token even if a full disk keeps it from being replaced.
	maxAge = 2*interval + 5*time.Second
)

// Tokens holds the current token and the one before. It is safe for concurrent use.
type Tokens struct {
	dir   string
	log   *slog.Logger
	clock func() time.Time
	live  atomic.Pointer[[2]issued]
}

type issued struct {
	digest [sha256.Size]byte
	at     time.Time
}

// Of returns the Tokens that all Gates of a Host share. The first call writes the first token.
func Of(s *feature.Services) *Tokens {
	return lifetime.Keep(s.HostScope, func() *Tokens {
		t := &Tokens{dir: s.StateDir, log: s.Log, clock: s.Clock}
		if err := t.Rotate(); err != nil {
			// Run tries again. A full disk must not keep everyone else from being served.
			t.log.Error("there is no daemon token for now", "error", err)
		}
		return t
	})
}

// Run replaces the token from time to time.
func (t *Tokens) Run(ctx context.Context) {
	lifetime.Every(ctx, interval, func() {
		if err := t.Rotate(); err != nil {
			t.log.Error("cannot keep up the state directory", "error", err)
		}
	})
}

// Rotate writes a new token to the file. Calls must not overlap.
func (t *Tokens) Rotate() error {
	token := prefix + rand.Text() + rand.Text()
	before := t.live.Load()
	next := &[2]issued{{digest: sha256.Sum256([]byte(token)), at: t.clock()}}
	if before != nil {
		next[1] = before[0]
	}
	// It must be good by the time that anyone can read it.
	t.live.Store(next)
	if err := statefile.WriteBytes(filepath.Join(t.dir, FileName), []byte(token+"\n")); err != nil {
		t.live.Store(before)
		return fmt.Errorf("writing the daemon token: %w", err)
	}
	return nil
}

// New returns the feature for a Gate.
func New(env *feature.Env) feature.Feature {
	t := Of(env.Services)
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
		if subtle.ConstantTimeCompare(known.digest[:], digest[:]) == 1 && now.Sub(known.at) < maxAge {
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
