// Package session trades users' JWTs for cookies, and tells whom a cookie stands for. A cookie's value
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

// Open starts a session for a user. It returns the Set-Cookie value, and the sessions that made room.
func (m *Manager) Open(ctx context.Context, user *identity.Principal, clientIP string, now time.Time) (s *store.Session, cookie string, evicted []store.Key, err error) {
	if m.Keys == nil {
		return nil, "", nil, errNoKeys
	}
	secret := rand.Text() + rand.Text()
	s = &store.Session{
		ID: store.KeyOf(secret), ClientIP: clientIP, Created: now.UnixMicro(), Used: now.UnixMicro(),
		Issuer: user.Issuer, Subject: user.Subject, Email: user.Email, Groups: user.Groups, Roles: user.Roles, Workspace: user.Workspace,
		// A sign-out that ends the JWT must end this, and so must any that comes after now.
		IssuedAt: min(user.IssuedAt, now.Unix()),
	}
	s.Expires = m.latestEnd(s)
	evicted, err = m.Store.AddSession(ctx, s, m.Spec.MaxPerUser)
	return s, m.cookie(secret, s, now), evicted, err
}

// Verify returns the session of a cookie's value.
func (m *Manager) Verify(ctx context.Context, value string, now time.Time) (*store.Session, error) {
	if m.Keys == nil {
		return nil, errNoKeys
	}
	secret, signature := split(value)
	if !m.Keys.Verify(signed(secret), signature) {
		return nil, ErrEnded
	}
	return m.Find(ctx, store.KeyOf(secret), now)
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
	if len(s.Groups)+len(s.Roles) > 0 {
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
		slid := *s
		slid.Used = now.UnixMicro()
		// If the store fails, the next request tries again.
		slid.Expires = m.latestEnd(&slid)
		if m.Store.UpdateSession(ctx, &slid) == nil {
			return m.cookie(secret, &slid, now)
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
	cookie := http.Cookie{ //nolint:gosec // The Gate chooses SameSite.
		Name: m.Spec.Cookie, Value: value, Path: "/", Domain: m.Spec.Domain, MaxAge: maxAge,
		HttpOnly: true, Secure: true, SameSite: sameSite[m.Spec.SameSite],
	}
	return cookie.String()
}

// Principal returns the user of a session.
func Principal(s *store.Session) *identity.Principal {
	return &identity.Principal{
		Credential: identity.User, FromIssuer: true, Issuer: s.Issuer, Subject: s.Subject, Email: s.Email, Groups: s.Groups, Roles: s.Roles,
		Workspace: s.Workspace, IssuedAt: s.IssuedAt, Session: s.ID.String(), Place: identity.InCookie,
	}
}

// Summary describes a session to its user or to an administrator.
type Summary struct {
	ID        string    `json:"id"`
	Subject   string    `json:"subject"`
	ClientIP  string    `json:"client_ip,omitzero"`
	CreatedAt time.Time `json:"created_at"`
	UsedAt    time.Time `json:"used_at"`
	ExpiresAt time.Time `json:"expires_at"`
}

// Summarize describes a session.
func (m *Manager) Summarize(s *store.Session) Summary {
	whole := func(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }
	return Summary{
		ID: s.ID.String(), Subject: s.Subject, ClientIP: s.ClientIP,
		CreatedAt: whole(time.UnixMicro(s.Created)), UsedAt: whole(time.UnixMicro(s.Used)), ExpiresAt: whole(m.End(s)),
	}
}
