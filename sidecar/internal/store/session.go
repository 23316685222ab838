package store

import (
	"errors"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/ground"
)

// formatVersion is the version of the stored formats: a Session's JSON, the embedded file's layout, and the Redis keys.
const formatVersion = 1

// Session is the stored state behind a session cookie. Times are microseconds since the Unix epoch, except IssuedAt.
type Session struct {
	Version int `json:"v"`
	// ID is the digest of the cookie's secret, so it cannot be used as a credential.
	ID Key `json:"id"`

	// These fields come from the JWT that was exchanged for the session. IssuedAt is in seconds. Claims.Unknown
	// lists the claims that have never been readable during this session.
	Issuer  string `json:"issuer,omitzero"`
	Subject string `json:"subject"`
	ground.Claims
	IssuedAt int64 `json:"issued_at"`

	// ProviderSession is the JWT's sid claim. Login is nil unless the user signed in at an identity provider's login page.
	ProviderSession string `json:"sid,omitzero"`
	Login           *Login `json:"login,omitzero"`

	ClientIP  string `json:"client_ip,omitzero"`
	UserAgent string `json:"user_agent,omitzero"`
	Created   int64  `json:"created"`
	Used      int64  `json:"used"`
	Expires   int64  `json:"expires"`
}

// Login holds what is needed to recheck a session with its identity provider. Times are seconds since the Unix epoch.
type Login struct {
	// Subject and IssuedAt come from the session's first ID token.
	Subject  string `json:"sub"`
	IssuedAt int64  `json:"iat"`
	// Tokens holds the provider's tokens, encrypted.
	Tokens string `json:"tokens"`
	// ConfirmedAt is when the provider last confirmed the claims. Due is the time of the next recheck, or zero without a refresh token.
	ConfirmedAt int64 `json:"vouched"`
	Due         int64 `json:"due,omitzero"`
}

func (s *Session) liveAt(now time.Time) bool {
	return now.UnixMicro() < s.Expires
}

func (s *Session) encode() ([]byte, error) {
	versioned := *s
	versioned.Version = formatVersion
	return json.Marshal(&versioned)
}

func decodeSession(record []byte) (*Session, error) {
	s := &Session{}
	if err := json.Unmarshal(record, s); err != nil || s.Version != formatVersion || s.Subject == "" {
		return nil, errors.New("a stored session is damaged, or from a later release")
	}
	return s, nil
}

// liveSession decodes a session's record. It returns ErrNoSession if the record is empty or the session has expired.
func liveSession(record []byte, now time.Time) (*Session, error) {
	if len(record) == 0 {
		return nil, ErrNoSession
	}
	session, err := decodeSession(record)
	if err == nil && !session.liveAt(now) {
		return nil, ErrNoSession
	}
	return session, err
}
