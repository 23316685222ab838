package feature

import (
	"context"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Sessions are a Gate's, as the features that sign people in and out use them. A Gate without sessions has none to find.
type Sessions interface {
	// Start signs a user in, and makes them the Call's Principal. login is nil unless a provider signed in
	// them. The Response describes the session, and sets its cookie.
	Start(ctx context.Context, c *Call, user *identity.Principal, login *store.Login) (response.Response, *response.Refusal)
	// Current returns the session of the request's cookie, or nil, and makes its user the Call's Principal.
	// They may have been signed out since.
	Current(ctx context.Context, c *Call) (*store.Session, *response.Refusal)
	// List returns the sessions that would open a request: a user's or, for "", everyone's.
	List(ctx context.Context, c *Call, user string) ([]SessionSummary, *response.Refusal)
	// End ends those that are selected among a user's or, for "", everyone's, and returns them.
	End(ctx context.Context, c *Call, user, reason string, selected func(*store.Session) bool) ([]*store.Session, *response.Refusal)
	// ClearCookie returns the headers that have a browser forget its session.
	ClearCookie() request.Headers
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
	// Order sorts sessions by age.
	Order string `json:"-"`
}

func (s SessionSummary) Key() string { return s.Order }

// Renewal is what a provider says when it is asked about a session again.
type Renewal struct {
	// Ended is set if the provider no longer stands by the session.
	Ended bool
	// User is nil if the provider could not be asked. Its Unknown names the claims that could not be read this time.
	User *identity.Principal
	// Tokens, unless empty, replace the session's, even without a User.
	Tokens string
	// Stale is set if the User's ID or a required claim could not be confirmed, so that the claims' age counts on.
	Stale bool
}

// RegoReads reports whether the Gate's custom Rego may read any of a user's unknown claims. It would take those
// for absent, and so might not deny.
func (e *Env) RegoReads(unknown []string) bool {
	return e.Gate.Custom.DependsOn(unknown...)
}
