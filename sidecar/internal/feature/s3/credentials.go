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
	// maxLifetime is the longest that credentials last. If it were much shorter, clients would fetch new credentials for nearly every call.
	maxLifetime   = time.Hour
	formatVersion = 1
)

var errUnknown = errors.New("these credentials are not from this Gate: get new ones from /_pinfold/s3-credentials, and send their session token too")

// Credentials are temporary keys for an S3 client. The sidecar stores nothing about them: the session token is a signed Holder, and
// the secret key is derived from that Holder.
type Credentials struct {
	AccessKeyID     string    `json:"AccessKeyId"     xml:"AccessKeyId"`
	SecretAccessKey string    `json:"SecretAccessKey" xml:"SecretAccessKey"`
	SessionToken    string    `json:"SessionToken"    xml:"SessionToken"`
	Expiration      time.Time `json:"Expiration"      xml:"Expiration"`
	// Token repeats SessionToken under the name that AWS's container credential provider reads. AWS's credential_process requires the Version field.
	Token   string `json:"Token"   xml:"-"`
	Version int    `json:"Version" xml:"-"`
}

// Holder describes the caller who fetched some Credentials, as of that moment. Times are in Unix seconds.
type Holder struct {
	Version   int    `json:"v"`
	AccessKey string `json:"key"`
	IssuedAt  int64  `json:"iat"`
	Expires   int64  `json:"exp"`
	// FetchedAt is when the credentials were fetched. It is zero in credentials that earlier releases issued.
	FetchedAt int64 `json:"fetched,omitzero"`

	Subject string `json:"sub"`
	Issuer  string `json:"iss,omitzero"`
	ground.Claims
	// Token names the APIToken that fetched the credentials, or is empty. Seal is a signature over that token's hash, so the hash itself stays secret.
	Token string `json:"token,omitzero"`
	Seal  string `json:"seal,omitzero"`
}

// These prefixes begin each signed text, so that a signature for one purpose is useless for another.
const (
	tokenPurpose  = "s3-token:"
	secretPurpose = "s3-secret:"
	sealPurpose   = "s3-seal:"
)

// Issue returns temporary S3 credentials for a user or an API token.
func Issue(keys *keyring.Ring, p *identity.Principal, now time.Time, lifetime time.Duration) (*Credentials, error) {
	holder := Holder{
		Version: formatVersion, AccessKey: "PF" + rand.Text()[:18], Expires: now.Add(lifetime).Unix(), FetchedAt: now.Unix(),
		Subject: p.Subject, Issuer: p.Issuer, Claims: p.Claims, Token: p.Token,
		// Use the JWT's issue time, so that a sign-out that ends the JWT also ends the credentials. Cap it at now, or a JWT dated in the future would
		// let the credentials survive a sign-out.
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

// Authenticate verifies a request's signature and returns the Holder. It does not check expiry. Its errors are safe to show to the client.
func Authenticate(keys *keyring.Ring, signed *sigv4.Signed, now time.Time) (*Holder, error) {
	payload, signature, _ := strings.Cut(signed.SessionToken, ".")
	signer := keys.Signer(tokenPurpose+payload, signature)
	if signer == nil {
		return nil, errUnknown
	}
	holder := &Holder{}
	encoded, err := base64.RawURLEncoding.DecodeString(payload)
	if err == nil {
		err = json.Unmarshal(encoded, holder)
	}
	if err != nil || holder.Version != formatVersion || holder.AccessKey != signed.AccessKey {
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

// Principal returns the Principal for requests that are signed with the holder's credentials.
func (h *Holder) Principal() *identity.Principal {
	p := &identity.Principal{
		Credential: identity.User, Subject: h.Subject, FromIssuer: h.Token == "", Issuer: h.Issuer, Claims: h.Claims,
		IssuedAt: h.IssuedAt, Token: h.Token, Derived: true, DerivedAt: h.FetchedAt, DenyOnly: true,
	}
	if h.Token != "" {
		p.Credential = identity.Token
	}
	return p
}

var refusedAction = response.Malformed(errors.New("the only action is AssumeRoleWithWebIdentity, as a form in the body: send that"))

func (g *gateway) serveCredentials(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	credentials, refusal := g.issue(c, maxLifetime)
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

// authenticateSTS authenticates the WebIdentityToken field of an STS request as a bearer token.
func authenticateSTS(ctx context.Context, c *feature.Call, _ int) feature.Credential {
	if action, _ := formValue(c, "Action"); action != "AssumeRoleWithWebIdentity" {
		return feature.Credential{Refusal: refusedAction}
	}
	token, err := formValue(c, "WebIdentityToken")
	if err != nil {
		return feature.Credential{Refusal: response.Malformed(err)}
	}
	// Clients send the contents of their token file unchanged, including the final newline.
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
	return answerSTS(credentials), nil
}

// stsLifetime returns the lifetime that an STS request asks for, up to maxLifetime. It refuses a session policy, which Pinfold could not enforce.
func stsLifetime(c *feature.Call) (time.Duration, error) {
	for _, name := range []string{"Policy", "PolicyArns.member.1.arn"} {
		if _, err := formValue(c, name); !errors.Is(err, request.ErrMissing) {
			return 0, errors.New("a session policy would not be enforced: leave it out")
		}
	}
	text, err := formValue(c, "DurationSeconds")
	if errors.Is(err, request.ErrMissing) {
		return maxLifetime, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	if err != nil || seconds == 0 {
		return 0, errors.New("the value DurationSeconds is not a number of seconds: send one, or leave it out")
	}
	return min(time.Duration(seconds)*time.Second, maxLifetime), nil
}
