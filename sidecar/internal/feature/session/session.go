// Package session issues session cookies in exchange for a JWT or a sign-in, and authenticates those cookies. A cookie's value is
// v1.SECRET.SIGNATURE, and the store holds only the secret's digest.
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
	// maxSlack bounds how out of date a session's recorded last use may be. Without this slack, every request would write to the store.
	maxSlack = 10 * time.Minute
)

var (
	// errEnded is safe to show to the client. Any other error from a Manager is a failure of the sidecar or its store.
	errEnded  = errors.New("the session has ended: sign in again")
	errNoKeys = errors.New("the keys for sessions are missing")
)

// Manager creates, verifies and extends the stored sessions of one Gate. It is safe for concurrent use.
type Manager struct {
	Spec *bundle.Sessions
	// Keys is nil while the Gate's session keys are missing.
	Keys  *keyring.Ring
	Store store.Store
	// MaxAge ends a session this many seconds after its JWT was issued. Zero means no limit.
	MaxAge     int64
	Departures *Departures
}

// signed returns the text that a cookie's signature covers. The text has a colon and a ticket's payload never does, so both can be signed with one key.
func signed(secret string) string { return "session:" + version + secret }

// Open stores a new session for a user. The caller sets the client's details and Login in s, and Open fills in the rest. It returns
// the Set-Cookie value, and the IDs of the user's sessions that were evicted to make room.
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
	// Use the JWT's issue time, so that a sign-out that ends the JWT also ends the session. Cap it at now, or a JWT dated in the future would let the
	// session survive a sign-out.
	s.IssuedAt = min(user.IssuedAt, now.Unix())
	s.Claims = user.Claims
	s.Expires = m.latestEnd(s)
	evicted, err = m.Store.AddSession(ctx, s, m.Spec.MaxPerUser)
	return m.cookie(secret, s, now), evicted, err
}

// Verify checks the signature of a cookie's value, and returns the live session that the value names.
func (m *Manager) Verify(ctx context.Context, value string, now time.Time) (*store.Session, error) {
	if m.Keys == nil {
		return nil, errNoKeys
	}
	id, genuine := m.idOf(value)
	if !genuine {
		return nil, errEnded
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

// Find returns the session with the given ID, or errEnded if that session is missing or no longer live.
func (m *Manager) Find(ctx context.Context, id store.Key, now time.Time) (*store.Session, error) {
	s, err := m.Store.Session(ctx, id, now)
	if errors.Is(err, store.ErrNoSession) || err == nil && !m.Live(s, now) {
		return nil, errEnded
	}
	return s, err
}

// Live reports whether a stored session is still valid under the Gate's current settings.
func (m *Manager) Live(s *store.Session, now time.Time) bool {
	return now.Before(m.End(s)) && !m.Departures.ended(s)
}

// End returns when a session will end if it is not used again.
func (m *Manager) End(s *store.Session) time.Time {
	return time.UnixMicro(min(s.Expires, m.latestEnd(s)))
}

func (m *Manager) latestEnd(s *store.Session) int64 {
	const second = int64(time.Second / time.Microsecond)
	end := s.Used + m.Spec.TTL*second
	// If no recheck can refresh the session's claims, end the session when they reach ClaimsMaxAge. Otherwise recheck enforces that limit.
	if s.Login == nil && len(s.Groups)+len(s.Roles) > 0 || s.Login != nil && s.Login.Due == 0 {
		end = min(end, s.Created+m.Spec.ClaimsMaxAge*second)
	}
	if m.MaxAge > 0 {
		end = min(end, (s.IssuedAt+m.MaxAge+1)*second)
	}
	return end
}

// Slide extends a session's expiry after a request has used it. value is the request's cookie. Slide returns a Set-Cookie value if the
// cookie needs a later expiry or a signature by a newer key, and otherwise "".
func (m *Manager) Slide(ctx context.Context, value string, s *store.Session, now time.Time) string {
	secret, signature := split(value)
	if now.Sub(time.UnixMicro(s.Used)) > min(time.Duration(m.Spec.TTL)*time.Second/20, maxSlack) {
		slid, err := m.Store.ChangeSession(ctx, s.ID, now, func(s *store.Session) {
			s.Used = now.UnixMicro()
			s.Expires = m.latestEnd(s)
		})
		// A store error is ignored, because the next request tries again to extend the session.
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
	return m.formatCookie(version+secret+"."+m.Keys.Sign(signed(secret)), int(m.End(s).Sub(now).Round(time.Second)/time.Second))
}

var sameSite = map[string]http.SameSite{"Strict": http.SameSiteStrictMode, "Lax": http.SameSiteLaxMode, "None": http.SameSiteNoneMode}

func (m *Manager) formatCookie(value string, maxAge int) string {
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

// Summarize returns the description of a session that the APIs and pages show.
func (m *Manager) Summarize(s *store.Session) feature.SessionSummary {
	whole := func(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }
	return feature.SessionSummary{
		ID: s.ID.String(), Subject: s.Subject, ClientIP: s.ClientIP, UserAgent: s.UserAgent, Order: endpoint.KeyAt(s.Created, s.ID.String()),
		CreatedAt: whole(time.UnixMicro(s.Created)), UsedAt: whole(time.UnixMicro(s.Used)), ExpiresAt: whole(m.End(s)),
	}
}
