package v1alpha1

// Route says who may make the requests that match it, and what is checked.
//
// Mistakes that span fields are the compiler's to report, not the schema's: it closes the one
// route, and the rest of the Gate takes effect.
type Route struct {
	// Match is a pattern in the syntax of Go's ServeMux, without a host: GET /videos/{id}, or
	// /api/{rest...}. The most specific pattern wins, and GET covers HEAD. With ?NAME or ?NAME=VALUE at its
	// end, it takes only requests with that parameter.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=512
	Match string `json:"match"`

	// AdditionalMatches are more patterns with the same rules. Each must have the wildcards that the route reads. A Gate
	// has at most 1024 patterns in all. Left out, there is only match.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=512
	AdditionalMatches []string `json:"additionalMatches,omitempty"`

	// StrictQuery, even when empty, refuses every query parameter that the route does not know. Left out, the Gate's applies.
	// +optional
	StrictQuery *StrictQuery `json:"strictQuery,omitempty"`

	// Accept are the kinds of credential that open the route. Left out, it is user.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=9
	Accept []CredentialKind `json:"accept,omitempty"`

	// AllowAPITokensInBrowser is browser.allowAPITokens for this route alone. Left out, the Gate says.
	// +optional
	AllowAPITokensInBrowser bool `json:"allowAPITokensInBrowser,omitempty"`

	// Scope is the least that a token needs. Left out, it is read for GET and HEAD, else write.
	// +optional
	// +kubebuilder:validation:Enum=read;write;full
	Scope RouteScope `json:"scope,omitempty"`

	// Role is a role that the caller must hold, by a Permit or the roles claim. Left out, none is needed.
	// +optional
	Role Identifier `json:"role,omitempty"`

	// Owner is a value that must be the caller's own user ID. Left out, none is compared.
	// +optional
	Owner Template `json:"owner,omitempty"`

	// Files are the files that the request touches. All must pass. Left out, no path is confined.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=16
	Files []FileCheck `json:"files,omitempty"`

	// WebDAV has the route speak WebDAV, and checks each method for the files that it touches. Left out, files name them.
	// +optional
	WebDAV *FilePlace `json:"webdav,omitempty"`

	// Upload takes multipart forms into a folder, which needs write. Left out, no such form is read.
	// +optional
	Upload *FilePlace `json:"upload,omitempty"`

	// RawUpload, beside upload, is the folder for a body that is no form, for an app that takes both at one URL. It needs write,
	// and may read no body value. Left out, such a body is a 400.
	// +optional
	RawUpload *FilePlace `json:"rawUpload,omitempty"`

	// Tus takes resumable uploads, and binds each one's URL to its creator and its path. Left out, none is tied.
	// +optional
	Tus *TusPlace `json:"tus,omitempty"`

	// OnViolation, as Deny, makes a stray path here a plain refusal. Left out, the FileBucket says.
	// +optional
	// +kubebuilder:validation:Enum=Deny
	OnViolation string `json:"onViolation,omitempty"`

	// SendRoots tells the app, in x-pinfold-roots, all that the caller may list in a bucket. Left out, it is not told.
	// +optional
	SendRoots *SendRoots `json:"sendRoots,omitempty"`

	// Targets are the things that the request acts on. All must be the agency token's. Left out, an
	// agency route may have no wildcard, unless it is untargeted.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=16
	Targets []TargetCheck `json:"targets,omitempty"`

	// Untargeted says that the wildcards of an agency route name no target.
	// +optional
	Untargeted bool `json:"untargeted,omitempty"`

	// Ticket says which tickets open the route. It is needed when accept has ticket.
	// +optional
	Ticket *RouteTicket `json:"ticket,omitempty"`

	// Mint has the sidecar itself answer, with a ticket. Left out, the request goes to the app.
	// +optional
	Mint *Mint `json:"mint,omitempty"`

	// Webhook is the shared secret that opens the route. It is needed when accept has webhook.
	// +optional
	Webhook *Webhook `json:"webhook,omitempty"`

	// Limits name the Gate's limits that apply beside its default ones. Left out, only those do.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=16
	Limits []LimitName `json:"limits,omitempty"`

	// Unlimited skips the Gate's default limits.
	// +optional
	Unlimited bool `json:"unlimited,omitempty"`

	// Once is a value that is good for one success, such as a refresh token. Left out, requests may
	// be repeated.
	// +optional
	Once Template `json:"once,omitempty"`

	// OnceTTL is how long a used once value is remembered. Left out, it is 720h.
	// +optional
	OnceTTL Duration `json:"onceTTL,omitempty"`

	// SignOut signs the caller out everywhere, API tokens included, unless the app answers 400 or above.
	// +optional
	SignOut bool `json:"signOut,omitempty"`

	// Stream marks long-lived answers: WebSockets, server-sent events and video. Left out, WebSocket
	// upgrades are refused, and an answer is not cut when its access ends.
	// +optional
	Stream bool `json:"stream,omitempty"`

	// Hide turns refusals that would be 403 into 404.
	// +optional
	Hide bool `json:"hide,omitempty"`

	// MaxBodyBytes caps the request body. Left out, the Gate's cap applies, except on a route that
	// writes a file and does not read the body.
	// +optional
	// +kubebuilder:validation:Minimum=1
	MaxBodyBytes int64 `json:"maxBodyBytes,omitempty"`

	// ResponseHeaders are set on the app's answer, in place of its own of the same name.
	// +optional
	// +kubebuilder:validation:MaxProperties=32
	ResponseHeaders map[string]HeaderValue `json:"responseHeaders,omitempty"`

	// S3 has the route speak the S3 protocol, to each FileBucket's store instead of the app.
	// +optional
	S3 bool `json:"s3,omitempty"`
}

// StrictQuery says which query parameters a route takes.
type StrictQuery struct {
	// Allow are the parameters that may be sent, beside those that the route reads or has in its match, and Pinfold's
	// credentials. Left out, there are no others.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=128
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=128
	Allow []string `json:"allow,omitempty"`
}

// CredentialKind is a way for a caller to prove itself.
//
// +kubebuilder:validation:Enum=user;token;agency;ticket;webhook;daemon;public;share;session
type CredentialKind string

const (
	// CredentialUser is a JWT or a session.
	CredentialUser CredentialKind = "user"
	// CredentialSession is a user by a session's cookie alone.
	CredentialSession CredentialKind = "session"
	// CredentialToken is an API token on the scope ladder.
	CredentialToken CredentialKind = "token"
	// CredentialAgency is an API token with the scope agency.
	CredentialAgency CredentialKind = "agency"
	// CredentialTicket is a signed URL.
	CredentialTicket CredentialKind = "ticket"
	// CredentialShare is the link of a Share.
	CredentialShare CredentialKind = "share"
	// CredentialWebhook is the route's shared secret.
	CredentialWebhook CredentialKind = "webhook"
	// CredentialDaemon is the token in the sidecar's state directory.
	CredentialDaemon CredentialKind = "daemon"
	// CredentialPublic is no credential at all.
	CredentialPublic CredentialKind = "public"
)

// RouteScope is a rung of the scope ladder: read, write or full.
type RouteScope string

// HeaderValue is the value of an HTTP header.
//
// +kubebuilder:validation:MinLength=1
// +kubebuilder:validation:MaxLength=4096
type HeaderValue string

// GateHeaderValue is the value of an HTTP header, or empty for none.
//
// +kubebuilder:validation:MaxLength=4096
type GateHeaderValue string

// FileCheck names a file, or a list of them, that a request touches.
type FileCheck struct {
	// Operation is what the app does to the file.
	// +kubebuilder:validation:Enum=list;read;write;delete
	Operation Operation `json:"operation"`

	// Bucket is a FileBucket's name or alias.
	Bucket Template `json:"bucket"`

	// Path is the file's path in the bucket or, with filename, its folder.
	Path Template `json:"path"`

	// Filename is one ordinary segment that the app joins to path. Left out, path is the whole path.
	// +optional
	Filename Template `json:"filename,omitempty"`

	// Each is a list in the request; the check is made for every $(item). Left out, it is made once.
	// +optional
	Each Template `json:"each,omitempty"`

	// RelativeToRoot is for apps that join the path to x-pinfold-root themselves: that join is
	// checked, with the caller's first grant in the bucket by name. Left out, paths start at the top
	// of the bucket.
	// +optional
	RelativeToRoot bool `json:"relativeToRoot,omitempty"`

	// Optional passes over the check if the request has none of the values of path and filename, or of each, in
	// any spelling. Without a filename, a path that it names is checked alone. Left out, a missing value is a 400.
	// +optional
	Optional bool `json:"optional,omitempty"`
}

// FilePlace names a file or folder. The route's protocol says what is done there.
type FilePlace struct {
	// Bucket is a FileBucket's name or alias.
	Bucket Template `json:"bucket"`

	// Path is the path in the bucket.
	Path Template `json:"path"`
}

// TusPlace names the file of a tus upload. $(upload.KEY) reads Upload-Metadata.
type TusPlace struct {
	FilePlace `json:",inline"`

	// Filename is one ordinary segment that the app joins to path. Left out, path is the whole path.
	// +optional
	Filename Template `json:"filename,omitempty"`
}

// SendRoots names the bucket whose roots the app is told.
type SendRoots struct {
	// Bucket is a FileBucket's name or alias.
	Bucket Template `json:"bucket"`
}

// TargetCheck names a target, or a list of them, that a request acts on.
type TargetCheck struct {
	// Type is the TokenTarget's type.
	Type Identifier `json:"type"`

	// ID is the TokenTarget's ID.
	ID Template `json:"id"`

	// Each is a list in the request; the check is made for every $(item). Left out, it is made once.
	// +optional
	Each Template `json:"each,omitempty"`

	// Optional passes over the check if the request has none of the values of id, or of each, in any spelling. Left out, a
	// missing value is a 400.
	// +optional
	Optional bool `json:"optional,omitempty"`
}

// RouteTicket says which tickets open a route.
type RouteTicket struct {
	// Scope is the value that the ticket's scope claim must have.
	Scope Identifier `json:"scope"`

	// Bind maps ticket claims to the request values that they must equal. Left out, a ticket is tied
	// to the path and to each query value that the route reads.
	// +optional
	// +kubebuilder:validation:MinProperties=1
	// +kubebuilder:validation:MaxProperties=16
	Bind map[string]Template `json:"bind,omitempty"`

	// TTL is how long the route's tickets last. Left out, it is the Gate's tickets.ttl.
	// +optional
	TTL Duration `json:"ttl,omitempty"`
}

// Mint says which URL a route mints a ticket for.
type Mint struct {
	// URL is a path and query at this Gate. Values are percent-encoded into it.
	URL Template `json:"url"`

	// Method is GET, or PUT for a ticket that uploads one file. Left out, it is GET.
	// +optional
	// +kubebuilder:validation:Enum=GET;PUT
	Method string `json:"method,omitempty"`

	// ForTicketOnly lets the route mint for one that accepts only ticket. Left out, that route must accept the
	// caller's own credential too.
	// +optional
	ForTicketOnly bool `json:"forTicketOnly,omitempty"`
}

// Webhook is a secret that a machine caller sends in a header.
type Webhook struct {
	// Header is the header whose whole value is the secret. It never reaches the app.
	Header HeaderName `json:"header"`

	// SecretRef names the secret.
	SecretRef SecretKeyRef `json:"secretRef"`
}
