package standalone

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"pinfold.dev/pinfold/internal/sleep"
	"pinfold.dev/pinfold/sidecar"
)

const certificateInterval = 500 * time.Millisecond

// certificateFiles keep Envoy's certificate in step with two files.
type certificateFiles struct {
	chainPath, keyPath string
	sidecar            *sidecar.Sidecar
	log                *slog.Logger

	// chain and key are the contents that Envoy is using.
	chain, key []byte
}

func (f *certificateFiles) load(ctx context.Context) error {
	chain, chainErr := os.ReadFile(f.chainPath)
	key, keyErr := os.ReadFile(f.keyPath)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return err
	}
	if f.chain != nil && bytes.Equal(chain, f.chain) && bytes.Equal(key, f.key) {
		return nil
	}
	if err := f.sidecar.SetCertificate(ctx, chain, key); err != nil {
		return err
	}
	f.chain = chain
	f.key = key
	f.log.Info("certificate in use", "file", f.chainPath)
	return nil
}

// watch reloads the files until ctx ends. A renewal writes one file after the other, so for a moment the two may not match.
func (f *certificateFiles) watch(ctx context.Context) {
	tick := time.Tick(certificateInterval)
	for failing := false; sleep.Until(ctx, tick); {
		err := f.load(ctx)
		if err != nil && !failing {
			f.log.Warn("keeping the last certificate", "error", err)
		}
		failing = err != nil
	}
}
