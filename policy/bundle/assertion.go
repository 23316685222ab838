package bundle

// AssertionKeysRoute publishes the public keys that verify a Gate's assertions.
const AssertionKeysRoute = "GET /" + ReservedSegment + "/jwks"

// AssertionHeader carries the assertion, unless the Gate names another header.
const AssertionHeader = "x-pinfold-assertion"

// Assertion describes the JWT that tells the app who is calling.
type Assertion struct {
	// Header is in lower case.
	Header   string `json:"header"`
	Issuer   string `json:"issuer"`
	Audience string `json:"audience"`
	// Claims maps the name of each claim that the Gate adds to its template.
	Claims map[string]string `json:"claims,omitempty"`
	// Secret is the app's own HMAC key. If it is empty, the assertion is signed with GeneratedAssertionKey.
	Secret SecretID `json:"secret,omitzero"`
}

// Forward says which credentials go on to the app after they were checked.
type Forward struct {
	// APITokens applies only to a Token that has Forwarded.
	APITokens bool `json:"api_tokens,omitzero"`
	QueryJWT  bool `json:"query_jwt,omitzero"`
}
