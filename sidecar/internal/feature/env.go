package feature

import (
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/provider"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
)

// Services are the dependencies that the features of one Gate share. They stay the same when the Gate's policy changes.
type Services struct {
	// GateScope keeps a feature's state for as long as the Gate is served. HostScope keeps the state that all
	// Gates in the process share. See lifetime.Keep.
	GateScope, HostScope *lifetime.Scope
	// StateDir is the state directory, which all Gates in the process share.
	StateDir string

	SignOuts *signout.View
	Stores   *store.Stores
	Streams  *streams.Registry
	Audit    *AuditLog
	Metrics  *telemetry.Metrics
	Writer   *Writer
	Log      *slog.Logger
	Clock    func() time.Time
	// OwnProxy is set if the sidecar configures the proxy. AppUsesTLS is set if that proxy reaches the app by HTTPS.
	OwnProxy, AppUsesTLS bool

	// App reaches the app directly, whatever host a URL names. It is nil unless OwnProxy is set. See package storage.
	App *http.Client
	// TokenUses publishes an API token's name each time that the token is used for an allowed request. Subscribers must be quick.
	TokenUses Topic[string]
	// FreshClaims publishes each user whose claims were just read, at a sign-in or at a session's periodic recheck with its provider. A claim listed
	// in the Principal's Unknown field could not be read, so subscribers must not treat that claim as absent.
	FreshClaims Topic[*identity.Principal]

	// ErrorLog rate-limits LogError, so that clients cannot flood the log by repeating a request that fails.
	ErrorLog rate.Sometimes
	// Findings are the problems that were recently seen at the Gate's identity providers.
	Findings provider.Findings
}

// AuditLog is one Gate's handle on the audit log, which all Gates in the process share.
type AuditLog struct {
	*audit.Log
	// Events publishes each audit event of this Gate. Subscribers must be quick, and must not change the entry.
	Events Topic[*audit.Entry]
}

// Event queues an event for the audit log, and publishes it on Events.
func (l *AuditLog) Event(entry *audit.Entry) {
	l.Log.Event(entry)
	l.Events.Publish(entry)
}

// LogError logs a failure that requests can cause. It drops the message if too many were logged recently.
func (s *Services) LogError(message string, err error) {
	s.ErrorLog.Do(func() { s.Log.Error(message, "error", err) })
}

// NoteProblem reports an identity provider's problem in the log and the Gate's status. details are slog attributes.
func (s *Services) NoteProblem(issuer *bundle.Issuer, problem idp.Problem, details ...any) {
	if due := s.Findings.Note(issuer, problem, s.Clock()); due {
		s.Log.Warn(problem.Describe(), append([]any{"issuer", issuer.Issuer}, details...)...)
	}
}

// InternalError logs why a request could not be checked, and returns the refusal for that request.
func (s *Services) InternalError(err error) *response.Refusal {
	s.LogError("a request was refused because it could not be checked", err)
	return response.Internal
}

var refusedNoStore = response.Unavailable("The store for sessions and one-time values is not available. Try again; if it lasts, tell an administrator.")

// StoreError logs a failure of the store, and returns the refusal for the request that needed the store.
func (s *Services) StoreError(err error) *response.Refusal {
	s.LogError("a request was refused because its store cannot be used", err)
	return refusedNoStore
}

// Env holds everything derived from a Gate and its secrets. Successive policies share one Env until the Gate or a secret changes.
type Env struct {
	*Services

	Gate    *bundle.Gate
	Secrets bundle.Secrets
	Routes  *route.Table
	Store   store.Store
	// Proxies are the address ranges of the Gate's trusted proxies.
	Proxies []netip.Prefix
	// RequestHeaders are the headers that the Gate sends to the app, sorted by name. ResponseHeaders are the Gate's non-empty response headers.
	RequestHeaders  []HeaderTemplate
	ResponseHeaders request.Headers
	// AssertionClaims are the claims that the Gate adds to its assertion, sorted by name.
	AssertionClaims []ClaimTemplate
	// AssertionHeaders are the spellings of the assertion's header that are removed from a client's request, beginning with the folded one.
	AssertionHeaders []string
	// SendsClaims is set if the app gets the caller's email or groups, in RequestHeaders or an assertion.
	SendsClaims bool
	// MaxAge is the age in seconds at which a JWT, and every credential derived from the JWT, stops being valid. Zero means no limit.
	MaxAge int64
}

// HeaderTemplate is a header to send to the app. Folded is the header's name, normalized by fold.Header.
type HeaderTemplate struct {
	Name, Folded string
	Value        template.Template
}

// ClaimTemplate is a claim to put in an assertion.
type ClaimTemplate struct {
	Name  string
	Value template.Template
}

// Policy is a bundle (a Gate's compiled Rego and data) made ready for use. It never changes, so a request sees one policy throughout.
type Policy struct {
	*Env

	Features *Set
	Revision string
	Data     *bundle.Data
	// Passwords holds the Accounts' password hashes, keyed by bundle.PasswordOf(user). The hashes change too often to be part of Env.
	Passwords  bundle.Secrets
	Authorizer *authz.Authorizer
}
