package pod

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	dialTimeout = 3 * time.Second
	// pingAfter is how long a connection may be silent before it is pinged, which detects a replica that dies during a poll.
	pingAfter = 5 * time.Second
	// transferTimeout is how long a request may take, in addition to the wait of its long poll.
	transferTimeout = time.Minute
	maxBundleBytes  = 1 << 30
	maxSecretBytes  = 64 << 20
	maxReplyBytes   = 1 << 20
)

// errWithdrawn means that the operator has no Gate for this sidecar any more.
var errWithdrawn = errors.New("the Gate is withdrawn")

// errNews ends a poll early, because the sidecar has a new state to report in the next poll's headers.
var errNews = errors.New("the poll was interrupted")

// client calls the operator about one Gate. It keeps one connection, so it stays with one replica until that connection fails.
type client struct {
	http      *http.Client
	base      string
	tokenFile string
	// forwarder is the sidecar's UntrustedForwarder method, or nil.
	forwarder func() (netip.Addr, bool)
	// providerProblems is the sidecar's ProviderProblems method, or nil.
	providerProblems func() []idp.Finding

	mu        sync.Mutex
	rejection string
	// interrupt cancels the current poll. It is nil before the first poll.
	interrupt context.CancelCauseFunc
}

func newClient(options *Options) (*client, error) {
	roots := x509.NewCertPool()
	if ok := roots.AppendCertsFromPEM([]byte(options.OperatorCA)); !ok {
		return nil, errors.New(operatorapi.CAVariable + " must hold the operator's authority in PEM")
	}
	if !strings.HasPrefix(options.OperatorURL, "https://") {
		return nil, errors.New("--operator must begin with https://")
	}
	return &client{
		base:      options.OperatorURL + operatorapi.Path(options.Namespace, options.Gate, ""),
		tokenFile: options.TokenFile,
		http: &http.Client{Transport: &http.Transport{
			DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
			TLSClientConfig:     &tls.Config{MinVersion: tls.VersionTLS13, RootCAs: roots, ServerName: operatorapi.ServerName},
			TLSHandshakeTimeout: dialTimeout,
			ForceAttemptHTTP2:   true,
			HTTP2:               &http.HTTP2Config{SendPingTimeout: pingAfter, PingTimeout: pingAfter},
		}},
	}, nil
}

// update is a response from the operator that contains a bundle. The saved policy file stores updates as its records.
type update struct {
	ETag    string `json:"etag"`
	Delta   bool   `json:"delta,omitzero"`
	Archive []byte `json:"archive"`
	// Secrets is nil if the secrets are unchanged since the previous update.
	Secrets        bundle.Secrets `json:"secrets,omitzero"`
	SecretsVersion string         `json:"secrets_version"`
}

var capabilities = strings.ReplaceAll(strings.Trim(fmt.Sprint(bundle.Capabilities()), "[]"), " ", ",")

// noteRejection tells the operator at once why Envoy rejects its configuration. A nil rejection says that Envoy accepts it again.
func (c *client) noteRejection(rejection error) {
	c.mu.Lock()
	c.rejection = ""
	if rejection != nil {
		c.rejection = fmt.Sprintf("%.*s", operatorapi.MaxRejectionBytes, rejection)
	}
	c.mu.Unlock()
	c.tellNews()
}

// tellNews cancels the current poll, so that the next poll reports the sidecar's new state.
func (c *client) tellNews() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.interrupt != nil {
		c.interrupt(errNews)
	}
}

// poll waits for the operator's policy to differ from have, and returns the update. It returns nil if nothing changes within wait.
func (c *client) poll(ctx context.Context, have *policy, wait time.Duration) (*update, error) {
	ctx, cancel := context.WithTimeout(ctx, wait+transferTimeout)
	defer cancel()
	headers := http.Header{"Prefer": {fmt.Sprintf("modes=snapshot,delta;wait=%d", int(wait.Seconds()))}}
	headers.Set(operatorapi.CapabilitiesHeader, capabilities)
	polling, interrupt := context.WithCancelCause(ctx)
	defer interrupt(nil)
	c.mu.Lock()
	c.interrupt = interrupt
	if c.rejection != "" {
		headers.Set(operatorapi.RejectionHeader, url.QueryEscape(c.rejection))
	}
	c.mu.Unlock()
	if have != nil {
		headers.Set("If-None-Match", have.etag)
		headers.Set(operatorapi.RevisionHeader, have.bundle.Revision)
	}
	if c.forwarder != nil {
		if peer, seen := c.forwarder(); seen {
			headers.Set(operatorapi.ForwarderHeader, peer.String())
		}
	}
	if c.providerProblems != nil {
		if findings := c.providerProblems(); len(findings) > 0 {
			headers.Set(operatorapi.ProviderProblemsHeader, idp.Encode(findings))
		}
	}
	response, archive, err := c.call(polling, http.MethodGet, operatorapi.Bundle, headers, nil, maxBundleBytes)
	if err != nil && errors.Is(context.Cause(polling), errNews) {
		return nil, errNews
	}
	if err != nil || response == nil {
		return nil, err
	}
	next := &update{
		ETag: response.Get("ETag"), Delta: response.Get(operatorapi.DeltaHeader) != "",
		Archive: archive, SecretsVersion: response.Get(operatorapi.SecretsHeader),
	}
	if have != nil && have.secretsVersion == next.SecretsVersion && next.Delta {
		return next, nil
	}
	_, secrets, err := c.call(ctx, http.MethodGet, operatorapi.Secrets, http.Header{"If-Match": {next.SecretsVersion}}, nil, maxSecretBytes)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(secrets, &next.Secrets); err != nil || next.Secrets == nil {
		return nil, errors.New("the operator sent secrets that cannot be read")
	}
	return next, nil
}

func (c *client) report(ctx context.Context, resource string, report any) error {
	body, err := json.Marshal(report)
	if err == nil {
		_, _, err = c.call(ctx, http.MethodPost, resource, http.Header{"Content-Type": {"application/json"}}, body, 0)
	}
	return err
}

// write sends a change to the operator's registrar. It is a writes.Func.
func (c *client) write(ctx context.Context, request *writes.Request) (reply writes.Reply, _ error) {
	body, err := json.Marshal(request)
	if err == nil {
		_, body, err = c.call(ctx, http.MethodPost, operatorapi.Writes, http.Header{"Content-Type": {"application/json"}}, body, maxReplyBytes)
	}
	if err == nil {
		err = json.Unmarshal(body, &reply)
	}
	if err == nil && reply.Refusal != nil {
		return reply, reply.Refusal
	}
	return reply, err
}

// call sends one request to the operator, and returns the response's headers and body. The headers are nil for a 304.
func (c *client) call(ctx context.Context, method, resource string, headers http.Header, body []byte, limit int64) (http.Header, []byte, error) {
	// The token is read for each call, because the kubelet replaces it before it expires.
	token, err := os.ReadFile(c.tokenFile)
	if err != nil {
		return nil, nil, err
	}
	req, err := http.NewRequestWithContext(ctx, method, c.base+resource, bytes.NewReader(body))
	if err != nil {
		return nil, nil, err
	}
	req.Header = headers
	req.Header.Set("Authorization", "Bearer "+strings.TrimSpace(string(token)))
	response, err := c.http.Do(req)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusNotModified:
		return nil, nil, nil
	case http.StatusOK:
		content, err := io.ReadAll(io.LimitReader(response.Body, limit))
		return response.Header, content, err
	}
	message, _ := io.ReadAll(io.LimitReader(response.Body, 1024))
	if response.Header.Get(operatorapi.WithdrawnHeader) != "" {
		return nil, nil, fmt.Errorf("%w: %s", errWithdrawn, bytes.TrimSpace(message))
	}
	return nil, nil, fmt.Errorf("the operator answered %d: %s", response.StatusCode, bytes.TrimSpace(message))
}

// moveOn drops the connection, so that the next call may reach another replica.
func (c *client) moveOn() {
	c.http.CloseIdleConnections()
}
