package jwt

import (
	"context"
	"fmt"
	"time"

	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

const fetchTimeout = 10 * time.Second

// source says where an issuer's keys are fetched: from uri or, if uri is empty, from the URL that OpenID discovery at issuer gives.
type source struct {
	issuer, uri string
	// ca holds the certificate authorities to trust, in PEM. Empty means the system's authorities.
	ca string
}

func fetchKeys(ctx context.Context, from source) ([]jwks.Key, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	client := provider.Client(from.ca)
	if from.uri == "" {
		metadata, err := provider.Discover(ctx, client, from.issuer)
		if err == nil {
			from.uri = metadata.JWKSURI
			err = metadata.Check(from.uri)
		}
		if err != nil {
			return nil, fmt.Errorf("discovery: %w", err)
		}
	}
	document, err := provider.Get(ctx, client, from.uri, "")
	if err != nil {
		return nil, fmt.Errorf("the key set: %w", err)
	}
	keys, err := jwks.ParsePublished(document)
	if err != nil {
		return nil, fmt.Errorf("the key set %w", err)
	}
	return keys, nil
}
