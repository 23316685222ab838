package jwt

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/policy/bundle"
)

// keyServer is an issuer in fake time. With no keys, it is down.
type keyServer struct {
	t        *testing.T
	sets     *KeySets
	verifier *Verifier

	mu      sync.Mutex
	signers []signer
	fetches int
}

func newProvider(t *testing.T, signers ...signer) *keyServer {
	t.Helper()
	p := &keyServer{t: t, sets: newKeySets(t), signers: signers}
	p.sets.fetch = func(context.Context, source) ([]jwks.Key, error) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.fetches++
		if len(p.signers) == 0 {
			return nil, errors.New("down")
		}
		return jwks.ParsePublished([]byte(keySet(p.signers...)))
	}
	p.load(libraryIssuer())
	return p
}

func (p *keyServer) load(issuers ...bundle.Issuer) {
	p.verifier = NewVerifier(&bundle.Gate{Issuers: issuers}, nil, p.sets, newCache(), 0)
	synctest.Wait()
}

// publishAndWait changes the keys, then moves the fake clock on.
func (p *keyServer) publishAndWait(d time.Duration, signers ...signer) {
	p.mu.Lock()
	p.signers = signers
	p.mu.Unlock()
	time.Sleep(d)
	synctest.Wait()
}

func (p *keyServer) expect(s signer, want error) {
	p.t.Helper()
	if _, err := p.verifier.Verify(p.t.Context(), s.jwt(lena, nil), now); !errors.Is(err, want) {
		p.t.Errorf("key %s: got %v, want %v", s.id, err, want)
	}
}

func (p *keyServer) expectFetches(want int) {
	p.t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fetches != want {
		p.t.Errorf("got %d fetches, want %d", p.fetches, want)
	}
}

var oldKey, newKey = edSigner("old"), edSigner("new")

func TestUnknownKeyRefetchesAtMostEveryTenSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newProvider(t, oldKey)
		p.publishAndWait(9*time.Second, oldKey, newKey)
		p.expect(newKey, errUnverified)
		p.expectFetches(1)
		p.publishAndWait(time.Second, oldKey, newKey)
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() { p.expect(newKey, nil) })
			callers.Go(func() { p.expect(edSigner("unknown"), errUnverified) })
		}
		callers.Wait()
		p.expectFetches(2)
	})
}

func TestLastGoodKeysOutliveAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newProvider(t, oldKey)
		p.publishAndWait(time.Hour)
		p.load(libraryIssuer())
		p.expect(oldKey, nil)
		p.expect(newKey, errUnverified)
	})
}

func TestWithdrawnKeyStopsWorking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newProvider(t, oldKey)
		p.publishAndWait(refreshInterval, newKey)
		p.expect(oldKey, errUnverified)
	})
}

func TestIssuerThatStartsLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newProvider(t)
		p.expect(oldKey, ErrNoKeys)
		p.publishAndWait(firstFetchInterval, oldKey)
		p.expect(oldKey, nil)
	})
}

func TestRemovedIssuerIsNoLongerFetched(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newProvider(t, oldKey)
		p.load()
		p.publishAndWait(time.Hour, oldKey)
		p.expectFetches(1)
	})
}

func TestRequestDoesNotWaitOutAHungIssuer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &keyServer{t: t, sets: newKeySets(t)}
		p.sets.fetch = func(ctx context.Context, _ source) ([]jwks.Key, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		}
		p.load(libraryIssuer())
		p.expect(oldKey, ErrNoKeys)
	})
}

func TestAnIssuerCanWithdrawEveryKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newProvider(t, oldKey)
		p.expect(oldKey, nil)
		p.publishAndWait(refreshInterval, signer{id: "odd", public: `"kty":"unknown"`})
		p.expect(oldKey, errUnknownKey)
		p.publishAndWait(minFetchInterval, newKey)
		p.expect(newKey, nil)
	})
}
