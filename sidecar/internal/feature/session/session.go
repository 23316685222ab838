// Package session gives users cookies, for a JWT or a sign-in, and tells whom a cookie stands for. A cookie's value
// is v1.SECRET.SIGNATURE, and the store holds only the secret's digest.
package session

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const (
	version = "v1."
	// maxSlack bounds how far a session's recorded use lags behind, to spare the store a write a request.
	maxSlack = 10 * time.Minute
)

var (
	// ErrEnded is for the caller. Any other error is a failure of ours.
	ErrEnded  = errors.New("the session has ended: sign in again")
	errNoKeys = errors.New("the keys for sessions are missing")
)

// Manager keeps the sessions of one Gate. It is safe for concurrent use.
type Manager struct {
	Spec *bundle.Sessions
	// Keys is nil while the Gate's session keys are missing.
	Keys  *keyring.Ring
	Store store.Store
	// MaxAge is how many seconds after its JWT's issue a session ends. Zero means no bound.
	MaxAge     int64
	Departures *Departures
}

// signed is what a cookie's signature covers. No ticket's payload has a colon, so one key can serve both.
func signed(secret string) string { return "session:" + version + secret }

// Open starts a session for a user. s has what the caller knows beside them, and is filled in. Open returns
// the Set-Cookie value, and the sessions that made room.
func (m *Manager) Open(ctx context.Context, user *identity.Principal, s *store.Session, now time.Time) (cookie string, evicted []store.Key, err error) {
	if m.Keys == nil {
		return "", nil, errNoKeys
	}
	secret := rand.Text() + rand.Text()
	s.ID = store.KeyOf(secret)
	s.Created = now.UnixMicro()
	s.Used = s.Created
	s.Issuer = user.Issuer
	s.Subject = user.Subject
	s.ProviderSession = user.ProviderSession
	// A sign-out that ends the JWT must end this, and so must any that comes after now.
	s.IssuedAt = min(user.IssuedAt, now.Unix())
	s.Claims = user.Claims
	s.Expires = m.latestEnd(s)
	evicted, err = m.Store.AddSession(ctx, s, m.Spec.MaxPerUser)
	return m.cookie(secret, s, now), evicted, err
}

// Verify returns the session of a cookie's value.
func (m *Manager) Verify(ctx context.Context, value string, now time.Time) (*store.Session, error) {
	if m.Keys == nil {
		return nil, errNoKeys
	}
	id, genuine := m.idOf(value)
	if !genuine {
		return nil, ErrEnded
	}
	return m.Find(ctx, id, now)
}

// idOf returns the ID of the session that a cookie's value names, and whether the Gate signed that value.
func (m *Manager) idOf(value string) (id store.Key, genuine bool) {
	secret, signature := split(value)
	return store.KeyOf(secret), m.Keys != nil && m.Keys.Verify(signed(secret), signature)
}

func split(value string) (secret, signature string) {
	if rest, known := strings.CutPrefix(value, version); known {
		secret, signature, _ = strings.Cut(rest, ".")
	}
	return secret, signature
}

// Find returns a session that is live.
func (m *Manager) Find(ctx context.Context, id store.Key, now time.Time) (*store.Session, error) {
	s, err := m.Store.Session(ctx, id, now)
	if errors.Is(err, store.ErrNoSession) || err == nil && !m.Live(s, now) {
		return nil, ErrEnded
	}
	return s, err
}

// Live reports whether a stored session counts under the Gate's settings as they are now.
func (m *Manager) Live(s *store.Session, now time.Time) bool {
	return now.Before(m.End(s)) && !m.Departures.ended(s)
}

// End is when a session ends, unless it is used again.
func (m *Manager) End(s *store.Session) time.Time {
	return time.UnixMicro(min(s.Expires, m.latestEnd(s)))
}

func (m *Manager) latestEnd(s *store.Session) int64 {
	const second = int64(time.Second / time.Microsecond)
	end := s.Used + m.Spec.TTL*second
	// One that can be rechecked has its claims' age judged then.
	if s.Login == nil && len(s.Groups)+len(s.Roles) > 0 || s.Login != nil && s.Login.Due == 0 {
		end = min(end, s.Created+m.Spec.ClaimsMaxAge*second)
	}
	if m.MaxAge > 0 {
		end = min(end, (s.IssuedAt+m.MaxAge+1)*second)
	}
	return end
}

// Slide records a use of the session that value opened. It returns a Set-Cookie value if the browser
// needs one, for a later expiry or a newer key.
func (m *Manager) Slide(ctx context.Context, value string, s *store.Session, now time.Time) string {
	secret, signature := split(value)
	if now.Sub(time.UnixMicro(s.Used)) > min(time.Duration(m.Spec.TTL)*time.Second/20, maxSlack) {
		slid, err := m.Store.ChangeSession(ctx, s.ID, now, func(s *store.Session) {
			s.Used = now.UnixMicro()
			s.Expires = m.latestEnd(s)
		})
		// If the store fails, the next request tries again.
		if err == nil {
			return m.cookie(secret, slid, now)
		}
	}
	if m.Keys.Sign(signed(secret)) != signature {
		return m.cookie(secret, s, now)
	}
	return ""
}

func (m *Manager) cookie(secret string, s *store.Session, now time.Time) string {
	return m.setCookie(version+secret+"."+m.Keys.Sign(signed(secret)), int(m.End(s).Sub(now).Round(time.Second)/time.Second))
}

// ClearingCookie is the Set-Cookie value that has a browser forget its session.
func (m *Manager) ClearingCookie() string {
	return m.setCookie("", -1)
}

var sameSite = map[string]http.SameSite{"Strict": http.SameSiteStrictMode, "Lax": http.SameSiteLaxMode, "None": http.SameSiteNoneMode}

func (m *Manager) setCookie(value string, maxAge int) string {
	cookie := http.Cookie{ //nolint:gosec // The Gate chooses Secure and SameSite.
		Name: m.Spec.Cookie, Value: value, Path: "/", Domain: m.Spec.Domain, MaxAge: maxAge,
		HttpOnly: true, Secure: !m.Spec.Insecure, SameSite: sameSite[m.Spec.SameSite],
	}
	return cookie.String()
}

// Principal returns the user of a session.
func Principal(s *store.Session) *identity.Principal {
	p := &identity.Principal{
		Credential: identity.User, FromIssuer: true, Issuer: s.Issuer, Subject: s.Subject, Claims: s.Claims,
		IssuedAt: s.IssuedAt, Session: s.ID.String(), Place: identity.InCookie,
	}
	p.DenyOnly = p.MayHoldUnseenGrants()
	if s.Login != nil {
		p.ConfirmedAt = s.Login.ConfirmedAt
	}
	return p
}

// Summarize describes a session.
func (m *Manager) Summarize(s *store.Session) feature.SessionSummary {
	whole := func(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }
	return feature.SessionSummary{
		ID: s.ID.String(), Subject: s.Subject, ClientIP: s.ClientIP, UserAgent: s.UserAgent, Order: endpoint.KeyAt(s.Created, s.ID.String()),
		CreatedAt: whole(time.UnixMicro(s.Created)), UsedAt: whole(time.UnixMicro(s.Used)), ExpiresAt: whole(m.End(s)),
	}
}
