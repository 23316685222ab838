// Package daemon issues and verifies the daemon token: a short-lived bearer token for any program that can read the state directory.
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
	// FileName names the file in the state directory that holds the token.
	FileName = "daemon-token"
	// interval is how often the token is replaced.
	interval = 30 * time.Second

	prefix = "pfd_"
	// maxAge is how long a token is valid. The token expires then even if a full disk has prevented its replacement.
	maxAge = 2*interval + 5*time.Second
)

// Tokens holds the current daemon token and the previous one, which are both valid. It is safe for concurrent use.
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

// Of returns the Tokens that all Gates in the process share. The first call writes the first token.
func Of(s *feature.Services) *Tokens {
	return lifetime.Keep(s.HostScope, func() *Tokens {
		t := &Tokens{dir: s.StateDir, log: s.Log, clock: s.Clock}
		if err := t.Rotate(); err != nil {
			// Only log the error: Run tries again, and a full disk must not stop the sidecar from serving other callers.
			t.log.Error("there is no daemon token for now", "error", err)
		}
		return t
	})
}

// Run replaces the token periodically until ctx ends.
func (t *Tokens) Run(ctx context.Context) {
	lifetime.Every(ctx, interval, func() {
		if err := t.Rotate(); err != nil {
			t.log.Error("cannot keep up the state directory", "error", err)
		}
	})
}

// Rotate generates a new token and writes it to the token file. Calls must not overlap.
func (t *Tokens) Rotate() error {
	token := prefix + rand.Text() + rand.Text()
	before := t.live.Load()
	next := &[2]issued{{digest: sha256.Sum256([]byte(token)), at: t.clock()}}
	if before != nil {
		next[1] = before[0]
	}
	// Accept the token before writing the file, so that it is valid as soon as anyone can read it.
	t.live.Store(next)
	if err := statefile.WriteBytes(filepath.Join(t.dir, FileName), []byte(token+"\n")); err != nil {
		t.live.Store(before)
		return fmt.Errorf("writing the daemon token: %w", err)
	}
	return nil
}

// New returns the feature that authenticates the daemon token.
func New(env *feature.Env) feature.Feature {
	t := Of(env.Services)
	return feature.Feature{
		Bearer: func(_ context.Context, c *feature.Call, token string) feature.Credential {
			return feature.Credential{Principal: t.Principal(token, c.Time)}
		},
		Secrets: feature.Secrets{Token: func(_ *feature.Call, word string) bool { return strings.HasPrefix(word, prefix) }},
	}
}

// Principal returns the daemon user if token is a valid daemon token, and nil otherwise.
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

// Require is a feature.BearerAuthenticator that refuses every credential except the daemon token. The admin API uses it.
func (t *Tokens) Require(_ context.Context, c *feature.Call, token string) feature.Credential {
	principal := t.Principal(token, c.Time)
	if principal == nil {
		return feature.Credential{Refusal: refusedNotDaemon}
	}
	return feature.Credential{Principal: principal}
}
