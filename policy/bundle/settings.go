package bundle

// Limit is a rate limit: at most Requests requests in any Per seconds, counted in an exact sliding window.
type Limit struct {
	Requests int   `json:"requests"`
	Per      int64 `json:"per"`
	// By is a template for the key under which requests are counted, such as $(client.ip).
	By string `json:"by"`
	// Failures is set if the limit counts only the requests that the app answers with 401 or 403.
	Failures bool `json:"failures,omitzero"`
}

// Sessions are a Gate's session settings.
type Sessions struct {
	Keys         SecretID `json:"keys"`
	TTL          int64    `json:"ttl"`
	MaxPerUser   int      `json:"max_per_user"`
	ClaimsMaxAge int64    `json:"claims_max_age"`

	Cookie   string `json:"cookie"`
	Domain   string `json:"domain,omitzero"`
	SameSite string `json:"same_site"`
	Insecure bool   `json:"insecure,omitzero"`
}

// Redis is the server that a Gate's sidecars share.
type Redis struct {
	Address  string   `json:"address"`
	Database int      `json:"database,omitzero"`
	Username string   `json:"username,omitzero"`
	Password SecretID `json:"password,omitzero"`

	TLS        bool     `json:"tls,omitzero"`
	CA         SecretID `json:"ca,omitzero"`
	ServerName string   `json:"server_name,omitzero"`
	// Certificate and Key are the TLS client certificate that a sidecar presents, and its private key.
	Certificate SecretID `json:"certificate,omitzero"`
	Key         SecretID `json:"key,omitzero"`

	// If MasterName is set, Address and OtherAddresses are Sentinels. If Cluster is set, they are nodes of a Redis cluster. OtherAddresses is a
	// space-separated string instead of a slice, so that this struct can be compared with ==.
	MasterName       string   `json:"master_name,omitzero"`
	SentinelUsername string   `json:"sentinel_username,omitzero"`
	SentinelPassword SecretID `json:"sentinel_password,omitzero"`
	Cluster          bool     `json:"cluster,omitzero"`
	OtherAddresses   string   `json:"other_addresses,omitzero"`
}

// S3Bucket says which S3 store holds a FileBucket's files, and how to reach that store.
type S3Bucket struct {
	// Name is the name of the FileBucket. Bucket is the name of the bucket in the S3 store.
	Name     string `json:"name"`
	Bucket   string `json:"bucket"`
	Endpoint string `json:"endpoint"`
	Region   string `json:"region"`

	AccessKey SecretID `json:"access_key"`
	SecretKey SecretID `json:"secret_key"`
	CA        SecretID `json:"ca,omitzero"`
}

// Login is the OpenID Connect client through which people sign in at an issuer.
type Login struct {
	ClientID string `json:"client_id"`
	// ClientSecret is empty for a public client.
	ClientSecret    SecretID `json:"client_secret,omitzero"`
	DisplayName     string   `json:"display_name"`
	Scopes          []string `json:"scopes"`
	RecheckInterval int64    `json:"recheck_interval"`
	// Parameters are added to the authorization URL.
	Parameters map[string]string `json:"parameters,omitempty"`
}

// Site holds the settings of the pages that a Gate shows, such as the sign-in page.
type Site struct {
	Title string `json:"title"`
	// URL is the site's origin. If it is empty, the sidecar derives the origin from each request.
	URL string `json:"url,omitzero"`
}

// Accounts holds the settings for users who sign in at the Gate with a password.
type Accounts struct {
	Prefix string `json:"prefix"`
	// SignUp is Invite, Open or Closed.
	SignUp string `json:"sign_up"`
	// AddressLimit limits failed attempts from one client address, and AccountLimit limits failed attempts on one account.
	AddressLimit Limit `json:"address_limit"`
	AccountLimit Limit `json:"account_limit"`
}

// SelfService says what people may manage for themselves at a Gate. A nil field turns that service off.
type SelfService struct {
	Tokens *TokenService `json:"tokens,omitzero"`
	Shares *ShareService `json:"shares,omitzero"`
	Admin  *AdminService `json:"admin,omitzero"`
}

// TokenService sets the limits on the API tokens that people make for themselves.
type TokenService struct {
	MaxScope string `json:"max_scope"`
	MaxAge   int64  `json:"max_age"`
}

// ShareService sets the limits on the Shares that people make.
type ShareService struct {
	MaxAge int64 `json:"max_age"`
	Links  bool  `json:"links"`
	// MaxUploadBytes is the largest file that the operation create stores.
	MaxUploadBytes int64 `json:"max_upload_bytes,omitzero"`
}

// AdminService lists the roles, buckets and groups that administrators may assign, and says whether they may open sign-up to anyone.
type AdminService struct {
	Roles      []string `json:"roles"`
	Buckets    []string `json:"buckets"`
	Groups     []string `json:"groups"`
	OpenSignUp bool     `json:"open_sign_up"`
	// ResetPasswords is set if every Gate with the prefix of this Gate's accounts lets its administrators reset passwords.
	ResetPasswords bool `json:"reset_passwords,omitzero"`
}
