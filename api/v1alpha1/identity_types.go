package v1alpha1

// Identity says who a Gate's users are and how their credentials arrive.
type Identity struct {
	// Issuers sign the JWTs that users present. Left out, no JWT is valid.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=16
	Issuers []Issuer `json:"issuers,omitempty"`

	// JWTFrom are places to look for a JWT, in order. Left out, only Authorization: Bearer is read.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=8
	JWTFrom []JWTLocation `json:"jwtFrom,omitempty"`

	// StripJWT keeps every JWT in Authorization and in those places from the app. Left out, only one in the query is.
	// +optional
	StripJWT bool `json:"stripJWT,omitempty"`

	// Forward lets credentials go on to an app that checks them itself. Left out, API tokens and a JWT in the query are removed.
	// +optional
	Forward ForwardedCredentials `json:"forward,omitzero"`

	// BasicAuth takes an API token as the password of HTTP Basic, on every route that accepts token. Left out,
	// only webdav routes do.
	// +optional
	BasicAuth bool `json:"basicAuth,omitempty"`

	// WorkspaceSelectors are the headers and query parameters by which the app lets a caller pick a
	// workspace. They are removed from an API token's requests. Left out, nothing is removed.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=8
	WorkspaceSelectors []WorkspaceSelector `json:"workspaceSelectors,omitempty"`

	// MaxTokensPerOwner retires an owner's oldest API tokens beyond this number. Left out, there is
	// no bound.
	// +optional
	// +kubebuilder:validation:Minimum=1
	MaxTokensPerOwner int32 `json:"maxTokensPerOwner,omitempty"`

	// MaxAge refuses JWTs and sessions issued longer ago, so that old sign-outs can be forgotten.
	// Left out, it is 90 days in a cluster; pinfold run forgets no sign-out and has no bound.
	// +optional
	MaxAge Duration `json:"maxAge,omitempty"`
}

// ForwardedCredentials go on to the app after they were checked, on a route that accepts them. In Shadow mode they do on any route.
type ForwardedCredentials struct {
	// APITokens forwards a live API token whose gates name this Gate alone. Left out, every token is removed.
	// +optional
	APITokens bool `json:"apiTokens,omitempty"`

	// QueryJWT forwards a JWT in a query parameter of jwtFrom. Left out, the parameter is removed.
	// +optional
	QueryJWT bool `json:"queryJWT,omitempty"`
}

// Issuer is a source of JWTs. Its keys come from jwksURI, jwks or hmacSecretRef; with none of
// these, by OIDC discovery at issuer.
//
// +kubebuilder:validation:XValidation:rule="(has(self.jwksURI) ? 1 : 0) + (has(self.jwks) ? 1 : 0) + (has(self.hmacSecretRef) ? 1 : 0) <= 1",message="set at most one of jwksURI, jwks and hmacSecretRef"
// +kubebuilder:validation:XValidation:rule="has(self.hmacSecretRef) || (has(self.issuer) && has(self.audiences))",message="set issuer and audiences: only an issuer with hmacSecretRef may leave them out"
type Issuer struct {
	// Issuer is the value that the iss claim must have. Left out, iss is not checked.
	// +optional
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=1024
	Issuer string `json:"issuer,omitempty"`

	// Audiences are values of which the aud claim must hold one. Left out, aud is not checked.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=32
	Audiences []Identifier `json:"audiences,omitempty"`

	// JWKSURI is the URL of the key set: HTTPS, or plain HTTP on loopback and inside the cluster.
	// +optional
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=2048
	JWKSURI string `json:"jwksURI,omitempty"`

	// JWKS is a set of public keys, as JSON text.
	// +optional
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=65536
	JWKS string `json:"jwks,omitempty"`

	// HMACSecretRef names the shared secret, of 32 bytes or more, of an app that signs its own JWTs.
	// +optional
	HMACSecretRef *SecretKeyRef `json:"hmacSecretRef,omitempty"`

	// Prefix goes before each ID, email, group, role and workspace that this issuer names, and ends
	// in a colon. Across a namespace each prefix, the empty one too, belongs to one issuer.
	// +optional
	// +kubebuilder:validation:MaxLength=64
	// +kubebuilder:validation:XValidation:rule="self.matches('^([A-Za-z0-9][A-Za-z0-9._:-]*:)?$')",message="must be letters, digits, dots and dashes that end in a colon, such as \"partner:\""
	Prefix string `json:"prefix,omitempty"`

	// Claims says which claims hold what. Left out, each has its usual name.
	// +optional
	Claims Claims `json:"claims,omitzero"`

	// RequiredClaims maps claims to the value that each must have or, as a list, hold. Left out, there are none.
	// +optional
	// +kubebuilder:validation:MaxProperties=16
	RequiredClaims map[string]Identifier `json:"requiredClaims,omitempty"`

	// TrustEmail counts an email when the JWT has no email_verified claim. Left out, an email counts
	// only with email_verified: true.
	// +optional
	TrustEmail bool `json:"trustEmail,omitempty"`

	// Lifetime is how long this issuer's JWTs last. One without an issue time is taken as issued
	// this long before exp. Left out, such a JWT is refused.
	// +optional
	Lifetime Duration `json:"lifetime,omitempty"`

	// CASecretRef names the PEM certificates that verify the issuer's servers. Left out, the system's do.
	// +optional
	CASecretRef *SecretKeyRef `json:"caSecretRef,omitempty"`

	// Login lets people sign in through this issuer, by OpenID Connect, and turns on sessions. Left out,
	// callers bring their own JWTs.
	// +optional
	Login *Login `json:"login,omitempty"`
}

// Login is Pinfold's client at an OpenID provider.
type Login struct {
	// ClientID is the client's name there.
	ClientID Identifier `json:"clientID"`

	// ClientSecretRef names the client's secret. Left out, it is a public client.
	// +optional
	ClientSecretRef *SecretKeyRef `json:"clientSecretRef,omitempty"`

	// DisplayName is what the login page calls the provider. Left out, it is the issuer's host.
	// +optional
	// +kubebuilder:validation:MaxLength=100
	DisplayName string `json:"displayName,omitempty"`

	// Scopes are asked for, always with openid. Most providers give a refresh token only for offline_access. Left out,
	// they are email and profile.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=32
	Scopes []Identifier `json:"scopes,omitempty"`

	// Parameters are added to the authorization URL, such as Google's access_type. They replace none that Pinfold sets.
	// Left out, there are none.
	// +optional
	// +kubebuilder:validation:MaxProperties=16
	Parameters map[string]Identifier `json:"parameters,omitempty"`

	// RecheckInterval is how often a session in use is refreshed with the provider. Left out, it is 5m.
	// +optional
	RecheckInterval Duration `json:"recheckInterval,omitempty"`
}

// ClaimPath is a whole claim name or, when no claim has that name, a dotted path into the claims.
//
// +kubebuilder:validation:MinLength=1
// +kubebuilder:validation:MaxLength=256
type ClaimPath string

// Claims maps a JWT's claims to what Pinfold knows of a user.
type Claims struct {
	// Subject holds the user ID. Left out, it is sub.
	// +optional
	Subject ClaimPath `json:"subject,omitempty"`

	// Email holds the address. Left out, it is email.
	// +optional
	Email ClaimPath `json:"email,omitempty"`

	// Groups holds the group names. Left out, it is groups.
	// +optional
	Groups ClaimPath `json:"groups,omitempty"`

	// Roles holds the role names. Left out, it is roles.
	// +optional
	Roles ClaimPath `json:"roles,omitempty"`

	// RolesFromKeys also reads that claim as an object whose keys are the roles. Left out, an object gives none.
	// +optional
	RolesFromKeys bool `json:"rolesFromKeys,omitempty"`

	// Workspace holds the user's workspace. Left out, it is workspace.
	// +optional
	Workspace ClaimPath `json:"workspace,omitempty"`

	// IssuedAt holds the time that sign-outs are compared with. Left out, it is iat. With auth_time,
	// a sign-out outlives refresh tokens.
	// +optional
	IssuedAt ClaimPath `json:"issuedAt,omitempty"`
}

// JWTLocation is a place in a request that may hold a JWT. Exactly one field is set.
//
// +kubebuilder:validation:XValidation:rule="(has(self.cookie) ? 1 : 0) + (has(self.header) ? 1 : 0) + (has(self.query) ? 1 : 0) == 1",message="set exactly one of cookie, header and query"
type JWTLocation struct {
	// Cookie is a cookie's name.
	// +optional
	Cookie ParameterName `json:"cookie,omitempty"`

	// Header is a header's name.
	// +optional
	Header HeaderName `json:"header,omitempty"`

	// Query is a query parameter's name. The parameter reaches the app only with forward.queryJWT.
	// +optional
	Query ParameterName `json:"query,omitempty"`
}

// WorkspaceSelector is a place in a request that picks a workspace. Exactly one field is set.
//
// +kubebuilder:validation:XValidation:rule="has(self.header) != has(self.query)",message="set exactly one of header and query"
type WorkspaceSelector struct {
	// Header is a header's name.
	// +optional
	Header HeaderName `json:"header,omitempty"`

	// Query is a query parameter's name.
	// +optional
	Query ParameterName `json:"query,omitempty"`
}
