// Package provider calls identity providers. Its errors quote no URL, since a query may hold a secret.
package provider

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	maxDocumentBytes = 1 << 20
	maxRedirects     = 5
)

// Client returns an HTTP client that trusts only the authorities in ca, which is PEM. If ca is "", it trusts the system's roots.
func Client(ca string) *http.Client {
	// Keep-alives are off because most calls are minutes apart, so an open connection would only sit idle.
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}
	if ca != "" {
		transport.TLSClientConfig = &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: x509.NewCertPool()}
		transport.TLSClientConfig.RootCAs.AppendCertsFromPEM([]byte(ca))
	}
	return &http.Client{Transport: transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		switch {
		case via[0].Method != http.MethodGet:
			return errors.New("it redirects a request that holds a secret")
		case len(via) > maxRedirects:
			return errors.New("too many redirects")
		}
		return checkHop(via[len(via)-1].URL.String(), next.URL.String())
	}}
}

// Authority returns the ca value to pass to Client for an issuer. If the issuer's CA Secret is missing, that client will trust no server.
func Authority(issuer *bundle.Issuer, secrets bundle.Secrets) string {
	if issuer.CA == "" {
		return ""
	}
	return cmp.Or(string(secrets[issuer.CA]), "missing")
}

// checkHop validates a URL that an issuer points or redirects to. It fails for an unsafe URL, and for a step from HTTPS to HTTP.
func checkHop(from, to string) error {
	if err := jwks.CheckURL(to); err != nil {
		return fmt.Errorf("the URL that it points to %w", err)
	}
	isHTTPS := func(u string) bool { return strings.HasPrefix(strings.ToLower(u), "https:") }
	if isHTTPS(from) && !isHTTPS(to) {
		return errors.New("it points from HTTPS to plain HTTP")
	}
	return nil
}

// Metadata is a provider's OpenID discovery document. Pass each URL to Check before using it.
type Metadata struct {
	Issuer        string   `json:"issuer"`
	JWKSURI       string   `json:"jwks_uri"`
	Authorization string   `json:"authorization_endpoint"`
	Token         string   `json:"token_endpoint"`
	UserInfo      string   `json:"userinfo_endpoint"`
	EndSession    string   `json:"end_session_endpoint"`
	AuthMethods   []string `json:"token_endpoint_auth_methods_supported"`
	// SendsIssuer is true if callbacks carry iss (RFC 9207). It is raw JSON, so that a value of the wrong type does not fail decoding.
	SendsIssuer jsontext.Value `json:"authorization_response_iss_parameter_supported"`
}

// NamesItself reports whether the provider says that every sign-in callback carries the iss parameter.
func (m *Metadata) NamesItself() bool { return strings.Trim(string(m.SendsIssuer), `"`) == "true" }

// Check fails if an endpoint's URL is unsafe, or uses plain HTTP when the issuer's URL uses HTTPS.
func (m *Metadata) Check(endpoint string) error { return checkHop(m.Issuer, endpoint) }

// Discover fetches an issuer's Metadata.
func Discover(ctx context.Context, client *http.Client, issuer string) (*Metadata, error) {
	document, err := Get(ctx, client, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", "")
	if err != nil {
		return nil, err
	}
	metadata := &Metadata{}
	if err := jwks.Decode(document, metadata); err != nil {
		return nil, errors.New("the answer is not an OpenID configuration")
	}
	switch {
	case metadata.Issuer == issuer:
		return metadata, nil
	case strings.Contains(metadata.Issuer, "{"):
		return nil, fmt.Errorf("this address serves many tenants, as %q: write the issuer of your own, with its ID in place of the braces", metadata.Issuer)
	}
	return nil, fmt.Errorf("the provider calls itself %q: write exactly that as the issuer", metadata.Issuer)
}

// Get fetches a document. bearer may be empty.
func Get(ctx context.Context, client *http.Client, rawURL, bearer string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, rawURL, nil)
	if err != nil {
		return nil, errors.New("its URL is malformed")
	}
	if bearer != "" {
		req.Header.Set("Authorization", "Bearer "+bearer)
	}
	response, err := client.Do(req)
	if err != nil {
		return nil, WithoutURL(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered %d", response.StatusCode)
	}
	document, err := io.ReadAll(io.LimitReader(response.Body, maxDocumentBytes+1))
	if len(document) > maxDocumentBytes {
		return nil, fmt.Errorf("the answer is longer than %d MiB", maxDocumentBytes>>20)
	}
	return document, err
}

// WithoutURL returns the cause of an HTTP client's error, without the URL, which may hold a secret.
func WithoutURL(err error) error {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return withURL.Err
	}
	return err
}
