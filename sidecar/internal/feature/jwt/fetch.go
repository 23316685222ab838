package jwt

import (
	"context"
	"fmt"
	"time"

	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

const fetchTimeout = 10 * time.Second

// source is where keys come from: uri or, if that is empty, wherever discovery at issuer says.
type source struct {
	issuer, uri string
	// ca is what provider.Client takes.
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
