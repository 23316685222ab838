package s3

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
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
	// FetchedAt is zero in the credentials of earlier releases.
	FetchedAt int64 `json:"fetched,omitzero"`

	Subject string `json:"sub"`
	Issuer  string `json:"iss,omitzero"`
	ground.Claims
	// Token names an APIToken, and Seal binds the credentials to its hash without showing that.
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
		Version: formatVersion, AccessKey: "PF" + rand.Text()[:18], Expires: now.Add(lifetime).Unix(), FetchedAt: now.Unix(),
		Subject: p.Subject, Issuer: p.Issuer, Claims: p.Claims, Token: p.Token,
		// A sign-out that ends the JWT must end these, and so must any that comes after now.
		IssuedAt: min(p.IssuedAt, now.Unix()),
	}
	if p.Token != "" {
		holder.IssuedAt = now.Unix()
		holder.Seal = keys.Sign(sealPurpose + p.TokenHash)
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
		Credential: identity.User, Subject: h.Subject, Issuer: h.Issuer, Claims: h.Claims,
		IssuedAt: h.IssuedAt, Token: h.Token, Derived: true, DerivedAt: h.FetchedAt, DenyOnly: true,
	}
	p.FromIssuer = h.Token == ""
	if h.Token != "" {
		p.Credential = identity.Token
	}
	return p
}

var refusedAction = response.Malformed(errors.New("the only action is AssumeRoleWithWebIdentity, as a form in the body: send that"))

func (g *gateway) serveCredentials(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	credentials, refusal := g.issue(c, Lifetime)
	if refusal != nil {
		return response.Response{}, refusal
	}
	return response.JSON(http.StatusOK, credentials), nil
}

func (g *gateway) issue(c *feature.Call, lifetime time.Duration) (*Credentials, *response.Refusal) {
	if g.keys == nil {
		return nil, refusedNoKeys
	}
	credentials, err := Issue(g.keys, c.Principal(), c.Time, lifetime)
	if err != nil {
		return nil, c.InternalError(err)
	}
	c.Audit.Event(c.Entry(audit.EventS3Credentials))
	return credentials, nil
}

func formValue(c *feature.Call, name string) (string, error) {
	return c.Value(template.Ref{Source: template.Body, Name: name}, "")
}

// authenticateSTS finds the bearer token in the form.
func authenticateSTS(ctx context.Context, c *feature.Call, _ int) feature.Credential {
	if action, _ := formValue(c, "Action"); action != "AssumeRoleWithWebIdentity" {
		return feature.Credential{Refusal: refusedAction}
	}
	token, err := formValue(c, "WebIdentityToken")
	if err != nil {
		return feature.Credential{Refusal: response.Malformed(err)}
	}
	// Clients send their token file as it is, with its line ending.
	return feature.AuthenticateBearer(ctx, c, strings.TrimSpace(token))
}

func (g *gateway) serveSTS(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	lifetime, err := stsLifetime(c)
	if err != nil {
		return response.Response{}, response.Malformed(err)
	}
	credentials, refusal := g.issue(c, lifetime)
	if refusal != nil {
		return response.Response{}, refusal
	}
	return AnswerSTS(credentials), nil
}

// stsLifetime refuses what would narrow the credentials in a way that they cannot be.
func stsLifetime(c *feature.Call) (time.Duration, error) {
	for _, name := range []string{"Policy", "PolicyArns.member.1.arn"} {
		if _, err := formValue(c, name); !errors.Is(err, request.ErrMissing) {
			return 0, errors.New("a session policy would not be enforced: leave it out")
		}
	}
	text, err := formValue(c, "DurationSeconds")
	if errors.Is(err, request.ErrMissing) {
		return Lifetime, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	if err != nil || seconds == 0 {
		return 0, errors.New("the value DurationSeconds is not a number of seconds: send one, or leave it out")
	}
	return min(time.Duration(seconds)*time.Second, Lifetime), nil
}
