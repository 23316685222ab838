package v1alpha1

// Tickets configures a Gate's signed URLs.
type Tickets struct {
	// TTL is how long a ticket lasts on routes that set no ttl of their own. Left out, it is 5m.
	// +optional
	TTL Duration `json:"ttl,omitempty"`

	// SecretRef names an entry with one key a line, each of 32 bytes or more. The first signs and all
	// verify. Left out, a key is made for the Gate once and kept.
	// +optional
	SecretRef *SecretKeyRef `json:"secretRef,omitempty"`
}

// Sessions configures the cookies that a sign-in gives, and that POST /_pinfold/session trades for a JWT.
type Sessions struct {
	// SecretRef names an entry with one key a line, each of 32 bytes or more. The first signs and all
	// verify. Left out, a key is made for the Gate once and kept.
	// +optional
	SecretRef *SecretKeyRef `json:"secretRef,omitempty"`

	// TTL is how long a session lasts after its latest use. Left out, it is 720h.
	// +optional
	TTL Duration `json:"ttl,omitempty"`

	// MaxPerUser is how many sessions a user keeps; one more evicts the oldest. Left out, it is 5.
	// +optional
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=1000
	MaxPerUser int32 `json:"maxPerUser,omitempty"`

	// ClaimsMaxAge ends a session that holds groups or roles, which may be out of date by then. Left
	// out, it is 24h.
	// +optional
	ClaimsMaxAge Duration `json:"claimsMaxAge,omitempty"`

	// Cookie shapes the session cookie.
	// +optional
	Cookie SessionCookie `json:"cookie,omitzero"`
}

// SessionCookie shapes the session cookie, which is always HttpOnly, with Path=/.
type SessionCookie struct {
	// Name is the cookie's name. Left out, it is pinfold_session.
	// +optional
	Name ParameterName `json:"name,omitempty"`

	// Domain shares the cookie with subdomains. Left out, only the host that set it receives it.
	// +optional
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^[A-Za-z0-9.-]+$`
	Domain string `json:"domain,omitempty"`

	// SameSite is Strict, Lax or None. Left out, it is Strict.
	// +optional
	// +kubebuilder:validation:Enum=Strict;Lax;None
	SameSite string `json:"sameSite,omitempty"`

	// Insecure leaves Secure off, for a site on plain HTTP. Anyone on the network can then take a session.
	// +optional
	Insecure bool `json:"insecure,omitempty"`
}

// Browser says what web pages may do at a Gate.
type Browser struct {
	// URL is the site's scheme and host as people see them, such as https://drive.example.com. Left out,
	// it is taken from each request.
	// +optional
	// +kubebuilder:validation:MaxLength=300
	URL string `json:"url,omitempty"`

	// Title names the site on Pinfold's pages. Left out, it is the Gate's name.
	// +optional
	// +kubebuilder:validation:MaxLength=100
	Title string `json:"title,omitempty"`

	// AllowedOrigins are other origins, such as https://app.example.com, whose pages may call the
	// app and write with the user's cookies. Left out, only the request's own origin may.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=64
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=300
	AllowedOrigins []string `json:"allowedOrigins,omitempty"`

	// OriginCheck is CookieWrites, or Always to refuse another origin's page on every route, by Origin or else
	// Referer. Left out, it is CookieWrites.
	// +optional
	// +kubebuilder:validation:Enum=CookieWrites;Always
	OriginCheck string `json:"originCheck,omitempty"`

	// AllowAPITokens accepts API tokens on requests with Origin or Referer. Left out, they are
	// refused, which keeps tokens out of pages.
	// +optional
	AllowAPITokens bool `json:"allowAPITokens,omitempty"`
}

// LimitName is the name of one of a Gate's limits.
//
// +kubebuilder:validation:MaxLength=63
// +kubebuilder:validation:Pattern=`^[A-Za-z0-9][A-Za-z0-9_.-]*$`
type LimitName string

// Limit is an exact sliding window.
type Limit struct {
	// Name is what routes call the limit.
	Name LimitName `json:"name"`

	// Requests is how many requests a window holds.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=1000000
	Requests int32 `json:"requests"`

	// Per is the window's length.
	Per Duration `json:"per"`

	// By gives each of its values, trimmed and lower-cased, a window of its own. Left out, it is
	// $(client.ip).
	// +optional
	By Template `json:"by,omitempty"`

	// Count is Requests, or Failures for only those that the app answers with 401 or 403. Left out,
	// it is Requests.
	// +optional
	Count LimitCount `json:"count,omitempty"`

	// Default applies the limit to every route that is not unlimited. Left out, it applies where a
	// route names it.
	// +optional
	Default bool `json:"default,omitempty"`
}

// LimitCount says which requests a limit counts.
//
// +kubebuilder:validation:Enum=Requests;Failures
type LimitCount string

// The ways to count.
const (
	CountRequests LimitCount = "Requests"
	CountFailures LimitCount = "Failures"
)

// Store says where limits, sessions and once values are kept.
type Store struct {
	// Redis shares them between pods, in Redis or Valkey. Left out, each sidecar keeps its own.
	// +optional
	Redis *Redis `json:"redis,omitempty"`
}

// Redis is a Redis or Valkey server, or several that stand in for each other.
type Redis struct {
	// Address is the host and port of the server, of a Sentinel, or of a node of the cluster.
	// +kubebuilder:validation:MaxLength=300
	// +kubebuilder:validation:Pattern=`^[^/@\s]+:[0-9]{1,5}$`
	Address string `json:"address"`

	// Sentinel asks the Sentinel at address which server is the primary. Left out, none is asked.
	// +optional
	Sentinel *RedisSentinel `json:"sentinel,omitempty"`

	// Cluster finds, by the node at address, the shard that holds this Gate's keys. Left out, the server is no cluster.
	// +optional
	Cluster *RedisCluster `json:"cluster,omitempty"`

	// Database is the database's number. Left out, it is 0.
	// +optional
	// +kubebuilder:validation:Minimum=0
	Database int32 `json:"database,omitempty"`

	// Username is the ACL user. Left out, it is the server's default user.
	// +optional
	// +kubebuilder:validation:MaxLength=256
	Username string `json:"username,omitempty"`

	// PasswordSecretRef names the password. Left out, none is sent.
	// +optional
	PasswordSecretRef *SecretKeyRef `json:"passwordSecretRef,omitempty"`

	// TLS, even when empty, encrypts the connection. Left out, it is plain TCP.
	// +optional
	TLS *RedisTLS `json:"tls,omitempty"`
}

// RedisAddress is a host and a port.
//
// +kubebuilder:validation:MaxLength=300
// +kubebuilder:validation:Pattern=`^[^/@\s]+:[0-9]{1,5}$`
type RedisAddress string

// RedisCluster says how to find a shard of a cluster.
type RedisCluster struct {
	// OtherAddresses are nodes to ask when the first does not answer. Left out, there are none.
	// +optional
	// +kubebuilder:validation:MaxItems=16
	OtherAddresses []RedisAddress `json:"otherAddresses,omitempty"`
}

// RedisSentinel says how to ask Sentinel for the primary.
type RedisSentinel struct {
	// MasterName is the name under which Sentinel monitors the servers.
	MasterName Identifier `json:"masterName"`

	// OtherAddresses are Sentinels to ask when the first does not answer, or names a server that is not the primary. Left out, there are none.
	// +optional
	// +kubebuilder:validation:MaxItems=16
	OtherAddresses []RedisAddress `json:"otherAddresses,omitempty"`

	// Username is the ACL user at the Sentinels. Left out, it is their default user.
	// +optional
	// +kubebuilder:validation:MaxLength=256
	Username string `json:"username,omitempty"`

	// PasswordSecretRef names the Sentinels' own password. Left out, none is sent to them.
	// +optional
	PasswordSecretRef *SecretKeyRef `json:"passwordSecretRef,omitempty"`
}

// RedisTLS says how a Redis server and its client verify each other. Sentinels get the same.
type RedisTLS struct {
	// CASecretRef names the PEM certificates that verify the server. Left out, the system's do.
	// +optional
	CASecretRef *SecretKeyRef `json:"caSecretRef,omitempty"`

	// CertificateSecretRef names the client's PEM certificate, which Redis asks for unless tls-auth-clients is no. Left out, none is shown.
	// +optional
	CertificateSecretRef *SecretKeyRef `json:"certificateSecretRef,omitempty"`

	// KeySecretRef names the PEM private key of the client's certificate. Left out, so must the certificate be.
	// +optional
	KeySecretRef *SecretKeyRef `json:"keySecretRef,omitempty"`

	// ServerName is the name that the server's certificate must have. Left out, it is the address's host.
	// +optional
	// +kubebuilder:validation:MaxLength=253
	ServerName string `json:"serverName,omitempty"`
}
