package store

import (
	"errors"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/ground"
)

// formatVersion is that of a stored Session, of the embedded file's layout, and of Redis keys.
const formatVersion = 1

// Session is what a session cookie stands for. Times are microseconds since the Unix epoch, but for IssuedAt.
type Session struct {
	Version int `json:"v"`
	// ID is the digest of the cookie's secret. It opens nothing.
	ID Key `json:"id"`

	// These come from the JWT that was traded. IssuedAt is in seconds. A claim is Unknown if it could not be read
	// at any time in this session.
	Issuer  string `json:"issuer,omitzero"`
	Subject string `json:"subject"`
	ground.Claims
	IssuedAt int64 `json:"issued_at"`

	// ProviderSession is the JWT's sid. Login is nil unless the session began at a provider's login.
	ProviderSession string `json:"sid,omitzero"`
	Login           *Login `json:"login,omitzero"`

	ClientIP  string `json:"client_ip,omitzero"`
	UserAgent string `json:"user_agent,omitzero"`
	Created   int64  `json:"created"`
	Used      int64  `json:"used"`
	Expires   int64  `json:"expires"`
}

// Login is what a session needs to ask its provider again. Times are seconds since the Unix epoch.
type Login struct {
	// Subject and IssuedAt are those of the first ID token.
	Subject  string `json:"sub"`
	IssuedAt int64  `json:"iat"`
	// Tokens are the provider's, sealed.
	Tokens string `json:"tokens"`
	// ConfirmedAt is when the provider last gave the session's claims. Due is when to ask again, or zero without a refresh token.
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
	if json.Unmarshal(record, s) != nil || s.Version != formatVersion || s.Subject == "" {
		return nil, errors.New("a stored session is damaged, or from a later release")
	}
	return s, nil
}

// liveSession decodes a record, which is empty if there is none.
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
