package feature

import (
	"log/slog"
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

// Services are what the features of one Gate work with. They outlast the Gate's policies.
type Services struct {
	// GateScope keeps a feature's state for as long as the Gate is served, and HostScope the state that all Gates of
	// the Host share. See lifetime.Keep.
	GateScope, HostScope *lifetime.Scope
	// StateDir is the Host's state directory.
	StateDir string

	SignOuts *signout.View
	Stores   *store.Stores
	Streams  *streams.Registry
	Audit    *AuditLog
	Metrics  *telemetry.Metrics
	Writer   *Writer
	Log      *slog.Logger
	Clock    func() time.Time
	// OwnProxy is set if the sidecar programs the proxy, and AppUsesTLS if that proxy reaches the app by HTTPS.
	OwnProxy, AppUsesTLS bool

	// TokenUses has the name of each API token that opens a request. Subscribers must be quick.
	TokenUses Topic[string]
	// FreshClaims has each user whose claims were just read, at a sign-in or a recheck. Subscribers must not take
	// the user's Unknown claims for absent.
	FreshClaims Topic[*identity.Principal]

	// ErrorLog keeps callers from flooding the log through something that fails.
	ErrorLog rate.Sometimes
	// Findings are the problems that the Gate's identity providers have lately shown.
	Findings provider.Findings
}

// AuditLog is the Host's audit log, as one Gate writes to it.
type AuditLog struct {
	*audit.Log
	// Events has each event of this Gate. Subscribers must be quick, and must not change the entry.
	Events Topic[*audit.Entry]
}

// Event queues an event, and shows it to the subscribers.
func (l *AuditLog) Event(entry *audit.Entry) {
	l.Log.Event(entry)
	l.Events.Publish(entry)
}

// LogError logs a failure that requests can cause, unless there have been too many.
func (s *Services) LogError(message string, err error) {
	s.ErrorLog.Do(func() { s.Log.Error(message, "error", err) })
}

// NoteProblem has the log and the Gate's status tell of a provider's problem. details are attributes for the log.
func (s *Services) NoteProblem(issuer *bundle.Issuer, problem idp.Problem, details ...any) {
	if s.Findings.Note(issuer, problem, s.Clock()) {
		s.Log.Warn(problem.Describe(), append([]any{"issuer", issuer.Issuer}, details...)...)
	}
}

// InternalError logs why a request could not be checked, and returns its refusal.
func (s *Services) InternalError(err error) *response.Refusal {
	s.LogError("a request was refused because it could not be checked", err)
	return response.Internal
}

var refusedNoStore = response.Unavailable("The store for sessions and one-time values is not available. Try again; if it lasts, tell an administrator.")

// StoreError logs a failure of the store, and returns the request's refusal.
func (s *Services) StoreError(err error) *response.Refusal {
	s.LogError("a request was refused because its store cannot be used", err)
	return refusedNoStore
}

// Env is what follows from a Gate and its secrets. Policies share one for as long as those stay the same.
type Env struct {
	*Services

	Gate    *bundle.Gate
	Secrets bundle.Secrets
	Routes  *route.Table
	Store   store.Store
	// Proxies are the Gate's trusted ones.
	Proxies []netip.Prefix
	// RequestHeaders are the Gate's, by name, and ResponseHeaders those of its that have a value.
	RequestHeaders  []HeaderTemplate
	ResponseHeaders request.Headers
	// SendsClaims is set if RequestHeaders read the caller's email or groups.
	SendsClaims bool
	// MaxAge is how many seconds after its issue a JWT, and all that rests on it, ends. Zero means no bound.
	MaxAge int64
}

// HeaderTemplate is a header for the app. Folded is its name as fold.Header spells it.
type HeaderTemplate struct {
	Name, Folded string
	Value        template.Template
}

// Policy is a bundle made ready for use. It never changes, so a request sees one policy throughout.
type Policy struct {
	*Env

	Features *Set
	Revision string
	Data     *bundle.Data
	// Passwords are the secrets that bundle.PasswordOf names. They change too often to be the Env's.
	Passwords  bundle.Secrets
	Authorizer *authz.Authorizer
}
