package bundle

import "slices"

// TicketCookie carries a ticket for a whole folder, so that a media player can fetch the files listed in a playlist there.
const TicketCookie = "pinfold_ticket"

// The cookies that Pinfold's pages set, other than the session cookie.
const (
	// LinkCookie carries the links of Shares, so that a browser can go from a shared folder's listing to the files in the folder.
	LinkCookie = "pinfold_share"
	// LoginCookiePrefix begins the name of each cookie that is set during a sign-in.
	LoginCookiePrefix = "pinfold_login"
)

// AdminRule is the Match under which Rego holds the rule for who may use the admin API. It is not a valid pattern, so no request matches it.
const AdminRule = "admin API"

// MaxBufferedBytes is the largest request body that Envoy buffers for an authorization check.
const MaxBufferedBytes = 32 << 20

// UploadHeadBytes is how much of a multipart form the sidecar checks before the app receives any of the form.
const UploadHeadBytes = 1 << 20

// Gate is a compiled Gate, with defaults filled in. It tells the sidecar how to gather the input of each request's decision.
type Gate struct {
	Namespace string `json:"namespace"`
	Name      string `json:"name"`
	Shadow    bool   `json:"shadow"`

	Issuers []Issuer `json:"issuers"`
	// Prefixes lists the name prefix of every issuer in the namespace, in lower case.
	Prefixes           []string   `json:"prefixes"`
	JWTFrom            []Location `json:"jwt_from"`
	WorkspaceSelectors []Location `json:"workspace_selectors"`
	// MaxAge is the age at which JWTs and sessions are refused. It is zero if the Gate sets none.
	MaxAge int64 `json:"max_age,omitzero"`
	// MaxStaleness is how long a sidecar keeps serving after it last heard from the operator. Zero means no bound.
	MaxStaleness int64 `json:"max_staleness,omitzero"`

	TicketKeys     SecretID `json:"ticket_keys"`
	AllowedOrigins []string `json:"allowed_origins"`
	AllowAPITokens bool     `json:"allow_api_tokens"`
	// CheckEveryOrigin applies the AllowedOrigins check to all browser requests, and not only to writes that rely on a cookie.
	CheckEveryOrigin bool `json:"check_every_origin,omitzero"`
	StripJWT         bool `json:"strip_jwt,omitzero"`
	// HTTP2 is set if the app speaks HTTP/2.
	HTTP2 bool `json:"http2,omitzero"`
	// Both maps are keyed by lower-case header name. The values of RequestHeaders are templates. An empty ResponseHeaders value removes the header.
	RequestHeaders  map[string]string `json:"request_headers,omitempty"`
	ResponseHeaders map[string]string `json:"response_headers,omitempty"`
	// Assertion is nil if the app gets none.
	Assertion *Assertion `json:"assertion,omitzero"`
	Forward   Forward    `json:"forward,omitzero"`
	// TrustedProxies are CIDR ranges.
	TrustedProxies []string `json:"trusted_proxies"`
	// MaxBodyBytes is the largest request body on routes that set no cap of their own.
	MaxBodyBytes int64 `json:"max_body_bytes"`

	// Limits holds the Gate's rate limits by name.
	Limits map[string]Limit `json:"limits,omitempty"`
	// Sessions and Redis are nil when the Gate has none.
	Sessions *Sessions `json:"sessions,omitzero"`
	Redis    *Redis    `json:"redis,omitzero"`
	// S3Buckets is indexed by each FileBucket's name and by each of its aliases. It is nil unless a route uses S3.
	S3Buckets map[string]S3Bucket `json:"s3_buckets,omitzero"`

	// Site is nil unless people sign in or have self-service at the Gate. Accounts and SelfService are nil if the Gate lacks them.
	Site        *Site        `json:"site,omitzero"`
	Accounts    *Accounts    `json:"accounts,omitzero"`
	SelfService *SelfService `json:"self_service,omitzero"`

	Routes []Route `json:"routes"`
	// Custom is nil if the Gate has no custom Rego.
	Custom *Custom `json:"custom,omitzero"`
}

// Custom describes the custom Rego module in a Gate's spec.rego.
type Custom struct {
	// Reads lists which of the caller's claims (email, groups and roles) the module may read. A ticket carries these claims in full, so that
	// the module sees the same values when the ticket is used as when it was minted.
	Reads []string `json:"reads"`
}

// DependsOn reports whether the module's answer may depend on any of the given claims. A module that reads roles also depends on email and
// groups, because Permits give roles by email and by group. A nil Custom depends on nothing.
func (c *Custom) DependsOn(claims ...string) bool {
	return c != nil && slices.ContainsFunc(claims, func(claim string) bool {
		return slices.Contains(c.Reads, claim) || (claim == "email" || claim == "groups") && slices.Contains(c.Reads, "roles")
	})
}

// Issuer is a trusted source of JWTs. If JWKSURI, JWKS and Secret are all empty, the sidecar finds its keys by OpenID discovery.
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

// ID returns the string that identifies the issuer in sessions and tickets.
func (is *Issuer) ID() string { return is.Prefix + is.Issuer }

// Claims names the JWT claim that holds each attribute of a user.
type Claims struct {
	Subject   string `json:"subject"`
	Email     string `json:"email"`
	Groups    string `json:"groups"`
	Roles     string `json:"roles"`
	Workspace string `json:"workspace"`
	IssuedAt  string `json:"issued_at"`
}

// Location is a cookie, header or query parameter of a request. Exactly one field is set. Header is in lower case.
type Location struct {
	Cookie string `json:"cookie,omitzero"`
	Header string `json:"header,omitzero"`
	Query  string `json:"query,omitzero"`
}

// Route tells the sidecar which inputs to gather from a matching request. The route's Rego module decides on those inputs. Fields that name
// a value of the request, such as Owner, are templates.
type Route struct {
	Match string `json:"match"`
	// Closed marks a route that answers 503. If Requires is empty, the cause is a mistake in the spec, and the route has no Rego module.
	Closed bool `json:"closed,omitzero"`
	// Requires lists the capabilities that a sidecar needs to enforce the route. If it lists any, Closed is set too, so that a sidecar too old to
	// know Requires refuses the route. Call Open instead of reading either field.
	Requires []Capability `json:"requires,omitempty"`
	// Anonymous marks a route that accepts only public callers, so the sidecar verifies no credential.
	Anonymous bool `json:"anonymous,omitzero"`
	// Hide disguises a refusal as a 404. The route's Rego module has the same setting, so this copy is for refusals made before Rego runs.
	Hide bool `json:"hide,omitzero"`

	// TakesUsers is set if signing in could give a refused caller access. TakesLinks is set if the route accepts the link of a Share.
	TakesUsers bool `json:"takes_users,omitzero"`
	TakesLinks bool `json:"takes_links,omitzero"`
	// TakesTokens is set if the route accepts an API token. Only the pages read it, so it is set only at a Gate with SelfService.
	TakesTokens bool `json:"takes_tokens,omitzero"`
	// TakesBasic says that an API token may come as the password of HTTP Basic.
	TakesBasic bool `json:"takes_basic,omitzero"`
	// NeedsRole is set if the route requires a role, which means that its responses are not meant for every user.
	NeedsRole bool `json:"needs_role,omitzero"`

	// StrictQuery is nil if the route takes any query parameter.
	StrictQuery *StrictQuery `json:"strict_query,omitzero"`

	Owner   string        `json:"owner,omitzero"`
	Files   []FileCheck   `json:"files,omitempty"`
	Targets []TargetCheck `json:"targets,omitempty"`
	Ticket  *Ticket       `json:"ticket,omitzero"`
	Mint    string        `json:"mint,omitzero"`
	Webhook *Webhook      `json:"webhook,omitzero"`

	// Protocol names the handler, such as WebDAVHandler, that derives a request's files from Place. Both are empty if Files is set.
	Protocol string     `json:"protocol,omitzero"`
	Place    *FileCheck `json:"place,omitzero"`
	// RawPlace, on an upload route, replaces Place for a body that is no form. If it is nil, such a body is refused.
	RawPlace *FileCheck `json:"raw_place,omitzero"`
	// SendRoots is a template for a bucket's name. The app receives the caller's roots in that bucket in the header x-pinfold-roots.
	SendRoots string `json:"send_roots,omitzero"`
	// MintMethod is the HTTP method that a minted ticket is for. Empty means GET.
	MintMethod        string `json:"mint_method,omitzero"`
	MintForTicketOnly bool   `json:"mint_for_ticket_only,omitzero"`

	// Limits names every rate limit that applies to the route, including the Gate's default limits.
	Limits  []string `json:"limits,omitempty"`
	Once    string   `json:"once,omitzero"`
	OnceTTL int64    `json:"once_ttl,omitzero"`
	SignOut bool     `json:"sign_out,omitzero"`
	Stream  bool     `json:"stream,omitzero"`
	S3      bool     `json:"s3,omitzero"`
	// S3Prefix is the number of path segments that come before the bucket's name in an S3 request.
	S3Prefix int `json:"s3_prefix,omitzero"`

	// BuiltIn marks a route under /_pinfold/, which the sidecar answers itself.
	BuiltIn bool `json:"built_in,omitzero"`
	// Watched marks a route whose responses the sidecar must see, or must be able to cut off.
	Watched   bool `json:"watched,omitzero"`
	ReadsBody bool `json:"reads_body,omitzero"`
	// MaxBodyBytes is the largest request body. Zero means no cap.
	MaxBodyBytes int64 `json:"max_body_bytes,omitzero"`
	// ResponseHeaders are set on the route's responses. The names are in lower case.
	ResponseHeaders map[string]string `json:"response_headers,omitempty"`
}

// The names of the sidecar's handlers that are not tied to one route. See Route.Handler.
const (
	MintHandler = "mint"
	S3Handler   = "s3"

	WebDAVHandler = "webdav"
	UploadHandler = "upload"
	TusHandler    = "tus"
)

// Handler returns the name of the sidecar's handler for the route. Most built-in routes have a handler named after their Match. The name is
// empty if the route's requests are only checked and forwarded.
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

// NamesFiles reports whether the route checks file paths against the caller's grants, through Files or a Protocol.
func (r *Route) NamesFiles() bool { return len(r.Files) > 0 || r.Place != nil }

// StrictQuery lists the query parameters that a route takes, beside credentials and those that it reads or has in its match.
type StrictQuery struct {
	Allow []string `json:"allow,omitempty"`
}

// FileCheck holds templates for the files that a request touches, and names the operation that the caller must be allowed on those files.
type FileCheck struct {
	Operation      string `json:"operation"`
	Bucket         string `json:"bucket"`
	Path           string `json:"path"`
	Filename       string `json:"filename,omitzero"`
	Each           string `json:"each,omitzero"`
	RelativeToRoot bool   `json:"relative_to_root,omitzero"`
	Optional       bool   `json:"optional,omitzero"`
}

// TargetCheck holds templates for the targets that a request acts on. An agency token must list each of those targets.
type TargetCheck struct {
	Type     string `json:"type"`
	ID       string `json:"id"`
	Each     string `json:"each,omitzero"`
	Optional bool   `json:"optional,omitzero"`
}

// Ticket says which tickets a route accepts. Bind maps a claim's name to a template, and the ticket's claim must equal the filled template.
type Ticket struct {
	Scope string            `json:"scope"`
	Bind  map[string]string `json:"bind,omitempty"`
	TTL   int64             `json:"ttl"`
}

// Webhook names the shared secret that a route's webhook callers must send. Header, in lower case, is the header that carries the secret.
type Webhook struct {
	Header string   `json:"header"`
	Secret SecretID `json:"secret"`
}
