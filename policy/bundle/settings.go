package bundle

// Limit is an exact sliding window.
type Limit struct {
	Requests int   `json:"requests"`
	Per      int64 `json:"per"`
	// By is a template.
	By string `json:"by"`
	// Failures counts only the requests that the app answers with 401 or 403.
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
	// Certificate and Key are the client's.
	Certificate SecretID `json:"certificate,omitzero"`
	Key         SecretID `json:"key,omitzero"`

	// With a MasterName, Address is a Sentinel's, and with Cluster a node's. So are OtherAddresses, which are joined
	// by spaces, so that the type can be compared.
	MasterName       string   `json:"master_name,omitzero"`
	SentinelUsername string   `json:"sentinel_username,omitzero"`
	SentinelPassword SecretID `json:"sentinel_password,omitzero"`
	Cluster          bool     `json:"cluster,omitzero"`
	OtherAddresses   string   `json:"other_addresses,omitzero"`
}

// S3Bucket says where a FileBucket's files are.
type S3Bucket struct {
	// Name is the FileBucket's, and Bucket the store's.
	Name     string `json:"name"`
	Bucket   string `json:"bucket"`
	Endpoint string `json:"endpoint"`
	Region   string `json:"region"`

	AccessKey SecretID `json:"access_key"`
	SecretKey SecretID `json:"secret_key"`
	CA        SecretID `json:"ca,omitzero"`
}

// Login is an issuer's client, through which people sign in.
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

// Site describes a Gate that shows pages.
type Site struct {
	Title string `json:"title"`
	// URL is an origin, or empty if each request tells it.
	URL string `json:"url,omitzero"`
}

// Accounts are the settings of a Gate's own users.
type Accounts struct {
	Prefix string `json:"prefix"`
	// SignUp is Invite, Open or Closed.
	SignUp string `json:"sign_up"`
	// AddressLimit and AccountLimit count failures.
	AddressLimit Limit `json:"address_limit"`
	AccountLimit Limit `json:"account_limit"`
}

// SelfService says what people may manage. A part that is nil is turned off.
type SelfService struct {
	Tokens *TokenService `json:"tokens,omitzero"`
	Shares *ShareService `json:"shares,omitzero"`
	Admin  *AdminService `json:"admin,omitzero"`
}

// TokenService bounds the tokens that people make.
type TokenService struct {
	MaxScope string `json:"max_scope"`
	MaxAge   int64  `json:"max_age"`
}

// ShareService bounds the Shares that people make.
type ShareService struct {
	MaxAge int64 `json:"max_age"`
	Links  bool  `json:"links"`
}

// AdminService lists what an administrator may give.
type AdminService struct {
	Roles      []string `json:"roles"`
	Buckets    []string `json:"buckets"`
	Groups     []string `json:"groups"`
	OpenSignUp bool     `json:"open_sign_up"`
}
