package jwt

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/jwks"
)

const (
	fetchTimeout     = 10 * time.Second
	maxDocumentBytes = 1 << 20
	maxRedirects     = 5
)

// source is where keys come from: uri or, if that is empty, wherever discovery at issuer says.
type source struct {
	issuer, uri string
}

var client = &http.Client{
	// Fetches are minutes apart, so a kept connection would only sit idle.
	Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true},
	CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return errors.New("too many redirects")
		}
		return checkHop(via[len(via)-1].URL.String(), next.URL.String())
	},
}

// checkHop fails for a URL that an issuer points to, unless it is as safe as the one it came from.
func checkHop(from, to string) error {
	if err := jwks.CheckURL(to); err != nil {
		return fmt.Errorf("the URL that it points to %w", err)
	}
	if isHTTPS := func(u string) bool { return strings.HasPrefix(strings.ToLower(u), "https:") }; isHTTPS(from) && !isHTTPS(to) {
		return errors.New("it points from HTTPS to plain HTTP")
	}
	return nil
}

func fetchKeys(ctx context.Context, from source) ([]jwks.Key, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	if from.uri == "" {
		var err error
		from.uri, err = discover(ctx, from.issuer)
		if err != nil {
			return nil, fmt.Errorf("discovery: %w", err)
		}
	}
	document, err := get(ctx, from.uri)
	if err != nil {
		return nil, fmt.Errorf("the key set: %w", err)
	}
	keys, err := jwks.ParsePublished(document)
	if err != nil {
		return nil, fmt.Errorf("the key set %w", err)
	}
	return keys, nil
}

func discover(ctx context.Context, issuer string) (string, error) {
	document, err := get(ctx, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration")
	if err != nil {
		return "", err
	}
	var provider struct {
		Issuer  string `json:"issuer"`
		JWKSURI string `json:"jwks_uri"`
	}
	if jwks.Decode(document, &provider) != nil {
		return "", errors.New("the answer is not an OpenID configuration")
	}
	if provider.Issuer != issuer {
		return "", fmt.Errorf("the provider calls itself %q: write exactly that as the issuer", provider.Issuer)
	}
	return provider.JWKSURI, checkHop(issuer, provider.JWKSURI)
}

func get(ctx context.Context, rawURL string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, rawURL, nil)
	if err != nil {
		return nil, errors.New("its URL is malformed")
	}
	response, err := client.Do(req)
	if err != nil {
		// The URL is left out of the error, since its query may hold a secret.
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return nil, err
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
