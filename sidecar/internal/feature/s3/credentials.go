package s3

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

const (
	// Lifetime is the longest that credentials last. Clients fetch shorter ones again for nearly every call.
	Lifetime      = time.Hour
	formatVersion = 1
)

var errUnknown = errors.New("these credentials are not from this Gate: get new ones from /_pinfold/s3-credentials, and send their session token too")

// Credentials are temporary keys for an S3 client. Nothing of them is stored: the session token is a
// signed Holder, and the secret key is derived from it.
type Credentials struct {
	AccessKeyID     string    `json:"AccessKeyId"     xml:"AccessKeyId"`
	SecretAccessKey string    `json:"SecretAccessKey" xml:"SecretAccessKey"`
	SessionToken    string    `json:"SessionToken"    xml:"SessionToken"`
	Expiration      time.Time `json:"Expiration"      xml:"Expiration"`
	// Token is the session token again, as the container provider wants it, and Version is for credential_process.
	Token   string `json:"Token"   xml:"-"`
	Version int    `json:"Version" xml:"-"`
}

// Holder is whoever fetched some Credentials, as they were then. Times are in seconds.
type Holder struct {
	Version   int    `json:"v"`
	AccessKey string `json:"key"`
	IssuedAt  int64  `json:"iat"`
	Expires   int64  `json:"exp"`

	Subject   string   `json:"sub"`
	Issuer    string   `json:"iss,omitzero"`
	Email     string   `json:"email,omitzero"`
	Groups    []string `json:"groups,omitempty"`
	Roles     []string `json:"roles,omitempty"`
	Workspace string   `json:"workspace,omitzero"`
	// Token names an APIToken, and Seal ties the credentials to its hash without showing that.
	Token string `json:"token,omitzero"`
	Seal  string `json:"seal,omitzero"`
}

// What the keys sign, each apart from the others.
const (
	tokenPurpose  = "s3-token:"
	secretPurpose = "s3-secret:"
	sealPurpose   = "s3-seal:"
)

// Issue returns credentials for a user or an API token.
func Issue(keys *keyring.Ring, p *identity.Principal, now time.Time, lifetime time.Duration) (*Credentials, error) {
	holder := Holder{
		Version: formatVersion, AccessKey: "PF" + rand.Text()[:18], Expires: now.Add(lifetime).Unix(),
		Subject: p.Subject, Issuer: p.Issuer, Email: p.Email, Groups: p.Groups, Roles: p.Roles, Workspace: p.Workspace, Token: p.Token,
		// A sign-out that ends the JWT must end these, and so must any that comes after now.
		IssuedAt: min(p.IssuedAt, now.Unix()),
	}
	if p.Token != "" {
		holder.IssuedAt, holder.Seal = now.Unix(), keys.Sign(sealPurpose+p.TokenHash)
	}
	encoded, err := json.Marshal(holder)
	payload := base64.RawURLEncoding.EncodeToString(encoded)
	token := payload + "." + keys.Sign(tokenPurpose+payload)
	return &Credentials{
		AccessKeyID: holder.AccessKey, SecretAccessKey: keys.Sign(secretPurpose + payload), Expiration: time.Unix(holder.Expires, 0).UTC(),
		SessionToken: token, Token: token, Version: 1,
	}, err
}

// Authenticate returns who signed a request. It leaves their expiry to the caller, and its errors are for the client.
func Authenticate(keys *keyring.Ring, signed *sigv4.Signed, now time.Time) (*Holder, error) {
	payload, signature, _ := strings.Cut(signed.SessionToken, ".")
	signer := keys.Signer(tokenPurpose+payload, signature)
	if signer == nil {
		return nil, errUnknown
	}
	holder := &Holder{}
	encoded, err := base64.RawURLEncoding.DecodeString(payload)
	if err != nil || json.Unmarshal(encoded, holder) != nil || holder.Version != formatVersion || holder.AccessKey != signed.AccessKey {
		return nil, errUnknown
	}
	if err := signed.Verify(signer.Sign(secretPurpose+payload), now); err != nil {
		return nil, err
	}
	return holder, nil
}

// Sealed reports whether the credentials were fetched with the API token that has this hash.
func (h *Holder) Sealed(keys *keyring.Ring, tokenHash string) bool {
	return keys.Verify(sealPurpose+tokenHash, h.Seal)
}

// Principal returns the holder as a caller.
func (h *Holder) Principal() *identity.Principal {
	p := &identity.Principal{
		Credential: identity.User, Subject: h.Subject, Issuer: h.Issuer, Email: h.Email, Groups: h.Groups, Roles: h.Roles,
		Workspace: h.Workspace, IssuedAt: h.IssuedAt, Token: h.Token, Derived: true, DenyOnly: true,
	}
	p.FromIssuer = h.Token == ""
	if h.Token != "" {
		p.Credential = identity.Token
	}
	return p
}
