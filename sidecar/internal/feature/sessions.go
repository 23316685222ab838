package feature

import (
	"context"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Sessions gives the sign-in and sign-out features access to a Gate's sessions. If sessions are off, lookups find nothing.
type Sessions interface {
	// Start opens a session for a user, and makes the user the Call's Principal. login is nil unless the user
	// signed in at an identity provider. The Response describes the session, and sets its cookie.
	Start(ctx context.Context, c *Call, user *identity.Principal, login *store.Login) (response.Response, *response.Refusal)
	// Current returns the session that the request's cookie names, or nil. It makes the session's user the Call's Principal, without checking whether
	// that user has been signed out.
	Current(ctx context.Context, c *Call) (*store.Session, *response.Refusal)
	// List returns a user's valid sessions, or everyone's if user is "".
	List(ctx context.Context, c *Call, user string) ([]SessionSummary, *response.Refusal)
	// End ends and returns the selected sessions of a user, or of everyone if user is "".
	End(ctx context.Context, c *Call, user, reason string, selected func(*store.Session) bool) ([]*store.Session, *response.Refusal)
}

// SessionSummary describes a session to its user or to an administrator.
type SessionSummary struct {
	ID        string    `json:"id"`
	Subject   string    `json:"subject"`
	ClientIP  string    `json:"client_ip,omitzero"`
	UserAgent string    `json:"user_agent,omitzero"`
	CreatedAt time.Time `json:"created_at"`
	UsedAt    time.Time `json:"used_at"`
	ExpiresAt time.Time `json:"expires_at"`
	// Order is a key that sorts sessions by age.
	Order string `json:"-"`
}

func (s SessionSummary) Key() string { return s.Order }

// Renewal is the result of rechecking a session with its identity provider.
type Renewal struct {
	// Ended is set if the provider says that the session is no longer valid.
	Ended bool
	// User is nil if the provider could not be asked. User.Unknown names the claims that could not be read this time.
	User *identity.Principal
	// Tokens, unless empty, replaces the session's stored provider tokens, even if User is nil.
	Tokens string
	// Stale is set if the user's ID or a required claim could not be confirmed. The recheck then does not count as confirming the session's claims.
	Stale bool
}

// RegoReads reports whether the Gate's custom Rego may read any of the claims named in unknown, whose values could not be obtained. Rego would
// treat such a claim as absent, and so might fail to deny a request.
func (e *Env) RegoReads(unknown []string) bool {
	return e.Gate.Custom.DependsOn(unknown...)
}
