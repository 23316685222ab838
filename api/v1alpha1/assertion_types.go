package v1alpha1

// Assertion is a JWT that tells the app who is calling. It goes with each allowed request that has a user ID or a link.
type Assertion struct {
	// Header carries the JWT. In Authorization it follows Bearer, and replaces what was there. Left out, it is x-pinfold-assertion.
	// +optional
	Header HeaderName `json:"header,omitempty"`

	// Audience is the aud claim. Left out, it is the Gate's name.
	// +optional
	Audience Identifier `json:"audience,omitempty"`

	// Claims are added to the usual ones, and replace none of them. They may read what requestHeaders may. Left out, there are no more.
	// +optional
	// +kubebuilder:validation:MaxProperties=16
	Claims map[string]Template `json:"claims,omitempty"`

	// HMACSecretRef names the secret, of 32 bytes or more, with which the app verifies its own JWTs. The assertion is then HS256, and is
	// sent only for the credential user. Left out, it is ES256, by a generated key that GET /_pinfold/jwks publishes.
	// +optional
	HMACSecretRef *SecretKeyRef `json:"hmacSecretRef,omitempty"`
}
