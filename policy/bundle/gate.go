package bundle

import "slices"

// TicketCookie carries a folder ticket to the files that a playlist names.
const TicketCookie = "pinfold_ticket"

// The cookies of pages, beside the session's.
const (
	// LinkCookie carries links to the files that a listing names.
	LinkCookie = "pinfold_share"
	// LoginCookiePrefix begins the names of those that signing in sets.
	LoginCookiePrefix = "pinfold_login"
)

// AdminRule names the Rego module that says who may use the admin API. No request matches it.
const AdminRule = "admin API"

// MaxBufferedBytes is the most of a body that Envoy is asked to hold for a check.
const MaxBufferedBytes = 32 << 20

// UploadHeadBytes is how much of a multipart form is judged before the app sees any of it.
const UploadHeadBytes = 1 << 20

// Gate tells the sidecar how to establish the facts of a request. Defaults are filled in.
type Gate struct {
	Namespace string `json:"namespace"`
	Name      string `json:"name"`
	Shadow    bool   `json:"shadow"`

	Issuers []Issuer `json:"issuers"`
	// Prefixes are those of every issuer in the namespace, in lower case.
	Prefixes           []string   `json:"prefixes"`
	JWTFrom            []Location `json:"jwt_from"`
	WorkspaceSelectors []Location `json:"workspace_selectors"`
	// MaxAge is zero when the Gate sets none.
	MaxAge int64 `json:"max_age,omitzero"`
	// MaxStaleness is zero when the Gate sets none.
	MaxStaleness int64 `json:"max_staleness,omitzero"`

	TicketKeys     SecretID `json:"ticket_keys"`
	AllowedOrigins []string `json:"allowed_origins"`
	AllowAPITokens bool     `json:"allow_api_tokens"`
	// CheckEveryOrigin refuses another origin's page on every route.
	CheckEveryOrigin bool `json:"check_every_origin,omitzero"`
	StripJWT         bool `json:"strip_jwt,omitzero"`
	// HTTP2 says that the app speaks it.
	HTTP2 bool `json:"http2,omitzero"`
	// RequestHeaders are templates, and an empty one of ResponseHeaders is removed. Names are lower-case.
	RequestHeaders  map[string]string `json:"request_headers,omitempty"`
	ResponseHeaders map[string]string `json:"response_headers,omitempty"`
	// TrustedProxies are CIDR ranges.
	TrustedProxies []string `json:"trusted_proxies"`
	// MaxBodyBytes is the cap of routes that have no other.
	MaxBodyBytes int64 `json:"max_body_bytes"`

	// Limits is indexed by name.
	Limits map[string]Limit `json:"limits,omitempty"`
	// Sessions and Redis are nil when the Gate has none.
	Sessions *Sessions `json:"sessions,omitzero"`
	Redis    *Redis    `json:"redis,omitzero"`
	// S3Buckets is indexed by every name and alias. It is nil unless a route uses S3.
	S3Buckets map[string]S3Bucket `json:"s3_buckets,omitzero"`

	// Site is nil unless the Gate has a Login, Accounts or SelfService, each of which is nil when it has none.
	Site        *Site        `json:"site,omitzero"`
	Accounts    *Accounts    `json:"accounts,omitzero"`
	SelfService *SelfService `json:"self_service,omitzero"`

	Routes []Route `json:"routes"`
	// Custom is nil when the Gate has no Rego of its own.
	Custom *Custom `json:"custom,omitzero"`
}

// Custom describes a Gate's own Rego.
type Custom struct {
	// Reads lists which of the principal's email, groups and roles the module may read. Tickets carry
	// those whole, so that the module sees at use what it saw at the mint.
	Reads []string `json:"reads"`
}

// DependsOn reports whether the module's answer may depend on any of some claims. Permits give roles by email and
// by group, so one that reads roles depends on those too. It is false for a nil Custom.
func (c *Custom) DependsOn(claims ...string) bool {
	return c != nil && slices.ContainsFunc(claims, func(claim string) bool {
		return slices.Contains(c.Reads, claim) || (claim == "email" || claim == "groups") && slices.Contains(c.Reads, "roles")
	})
}

// Issuer is a source of JWTs. With none of JWKSURI, JWKS and Secret, its keys are discovered.
type Issuer struct {
	Issuer     string   `json:"issuer,omitzero"`
	Audiences  []string `json:"audiences,omitempty"`
	JWKSURI    string   `json:"jwks_uri,omitzero"`
	JWKS       string   `json:"jwks,omitzero"`
	Secret     SecretID `json:"secret,omitzero"`
	Prefix     string   `json:"prefix,omitzero"`
	Claims     Claims   `json:"claims"`
	TrustEmail bool     `json:"trust_email,omitzero"`
	Lifetime   int64    `json:"lifetime,omitzero"`
	CA         SecretID `json:"ca,omitzero"`
	Login      *Login   `json:"login,omitzero"`

	RequiredClaims map[string]string `json:"required_claims,omitempty"`
	RolesFromKeys  bool              `json:"roles_from_keys,omitzero"`
}

// ID is what sessions and tickets record of their issuer.
func (is *Issuer) ID() string { return is.Prefix + is.Issuer }

// Claims names the claims that describe a user.
type Claims struct {
	Subject   string `json:"subject"`
	Email     string `json:"email"`
	Groups    string `json:"groups"`
	Roles     string `json:"roles"`
	Workspace string `json:"workspace"`
	IssuedAt  string `json:"issued_at"`
}

// Location is a place in a request. One field is set; a header's name is lower-case.
type Location struct {
	Cookie string `json:"cookie,omitzero"`
	Header string `json:"header,omitzero"`
	Query  string `json:"query,omitzero"`
}

// Route says which facts to gather for the requests that match it. What follows from them is in the
// route's Rego module. Values are templates.
type Route struct {
	Match string `json:"match"`
	// Closed marks a route with a mistake. It has no module, and answers 503.
	Closed bool `json:"closed,omitzero"`
	// Requires lists what a sidecar must know in order to enforce the route. Such a route is marked Closed
	// too, so that a sidecar which has never heard of this field refuses it. Ask Open.
	Requires []Capability `json:"requires,omitempty"`
	// Anonymous marks a route that no credential bears on, so that none is verified.
	Anonymous bool `json:"anonymous,omitzero"`
	// Hide is for the refusals that come before Rego is asked.
	Hide bool `json:"hide,omitzero"`

	// TakesUsers and TakesLinks say where a sign-in could help, and where a link is looked for.
	TakesUsers bool `json:"takes_users,omitzero"`
	TakesLinks bool `json:"takes_links,omitzero"`
	// TakesBasic says that an API token may come as the password of HTTP Basic.
	TakesBasic bool `json:"takes_basic,omitzero"`
	// NeedsRole says that the route's module asks for a role, so that its answers are not for every user.
	NeedsRole bool `json:"needs_role,omitzero"`

	Owner   string        `json:"owner,omitzero"`
	Files   []FileCheck   `json:"files,omitempty"`
	Targets []TargetCheck `json:"targets,omitempty"`
	Ticket  *Ticket       `json:"ticket,omitzero"`
	Mint    string        `json:"mint,omitzero"`
	Webhook *Webhook      `json:"webhook,omitzero"`

	// Protocol names the handler that finds a request's files, from Place. Both are empty where Files name them.
	Protocol string     `json:"protocol,omitzero"`
	Place    *FileCheck `json:"place,omitzero"`
	// SendRoots is a bucket.
	SendRoots string `json:"send_roots,omitzero"`
	// MintMethod is empty for GET.
	MintMethod        string `json:"mint_method,omitzero"`
	MintForTicketOnly bool   `json:"mint_for_ticket_only,omitzero"`

	// Limits names every limit that applies, the default ones included.
	Limits  []string `json:"limits,omitempty"`
	Once    string   `json:"once,omitzero"`
	OnceTTL int64    `json:"once_ttl,omitzero"`
	SignOut bool     `json:"sign_out,omitzero"`
	Stream  bool     `json:"stream,omitzero"`
	S3      bool     `json:"s3,omitzero"`
	// S3Prefix is how many segments of a path stand before the bucket.
	S3Prefix int `json:"s3_prefix,omitzero"`

	// BuiltIn marks a route of the sidecar's own.
	BuiltIn bool `json:"built_in,omitzero"`
	// Watched marks a route whose answers the sidecar has to see, or be able to cut.
	Watched   bool `json:"watched,omitzero"`
	ReadsBody bool `json:"reads_body,omitzero"`
	// MaxBodyBytes is zero when bodies are not capped.
	MaxBodyBytes int64 `json:"max_body_bytes,omitzero"`
	// ResponseHeaders has lower-case names.
	ResponseHeaders map[string]string `json:"response_headers,omitempty"`
}

// The names of handlers that serve more than one route.
const (
	MintHandler = "mint"
	S3Handler   = "s3"

	WebDAVHandler = "webdav"
	UploadHandler = "upload"
	TusHandler    = "tus"
)

// Handler names the part of a sidecar that serves the route. A built-in route's goes by its match. It is
// empty for a route whose requests only have to be checked and forwarded.
func (r *Route) Handler() string {
	switch {
	case r.S3:
		return S3Handler
	case r.Mint != "", r.Match == TicketsRoute:
		return MintHandler
	case r.BuiltIn:
		return r.Match
	}
	return r.Protocol
}

// NamesFiles reports whether the route confines any path of the app's.
func (r *Route) NamesFiles() bool { return len(r.Files) > 0 || r.Place != nil }

// FileCheck names the files that a request touches.
type FileCheck struct {
	Operation      string `json:"operation"`
	Bucket         string `json:"bucket"`
	Path           string `json:"path"`
	Filename       string `json:"filename,omitzero"`
	Each           string `json:"each,omitzero"`
	RelativeToRoot bool   `json:"relative_to_root,omitzero"`
	Optional       bool   `json:"optional,omitzero"`
}

// TargetCheck names the targets that a request acts on.
type TargetCheck struct {
	Type string `json:"type"`
	ID   string `json:"id"`
	Each string `json:"each,omitzero"`
}

// Ticket says which tickets fit a route.
type Ticket struct {
	Scope string            `json:"scope"`
	Bind  map[string]string `json:"bind,omitempty"`
	TTL   int64             `json:"ttl"`
}

// Webhook is a route's shared secret. Header is lower-case.
type Webhook struct {
	Header string   `json:"header"`
	Secret SecretID `json:"secret"`
}
