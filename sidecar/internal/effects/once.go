package effects

import (
	"context"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

var refusedOnce = response.Refuse(http.StatusUnauthorized, response.CodeOnceUsed, "This value is good for one use, and has been used. Sign in again.")

func (e *Effects) consumeOnce(ctx context.Context) *response.Refusal {
	c := e.Call
	if c.Route.Once == nil {
		return nil
	}
	value, err := c.Fill(c.Route.Once, c.Principal().Subject)
	if err != nil {
		return response.Malformed(err)
	}
	for _, key := range onceKeys(value) {
		fresh, err := c.Policy.Store.Consume(ctx, key, e.ownSlot(), time.Duration(c.Route.Spec.OnceTTL)*time.Second)
		switch {
		case err != nil:
			return c.StoreError(err)
		case !fresh:
			return refusedOnce
		}
		e.consumed = append(e.consumed, key)
	}
	return nil
}

func (e *Effects) restoreOnce(ctx context.Context) {
	for _, key := range e.consumed {
		if err := e.Call.Policy.Store.Restore(ctx, key, e.slot); err != nil {
			e.Call.LogError("a once value stays used, though the app did not take it", err)
		}
	}
	e.consumed = nil
}

// onceKeys returns the store keys of a single-use value. The last key is the same for every spelling of the value, so that
// a client cannot use the value again by spelling it differently. The other keys are the ones that earlier releases stored.
func onceKeys(value string) []store.Key {
	sent := strings.TrimSpace(value)
	bare, _ := request.CutBearer(strings.Trim(fold.Escapes(sent), "\" \t\r\n"))
	bare = strings.TrimRight(bare, "=")
	var keys []store.Key
	for _, spelling := range []string{sent, bare, essence(bare)} {
		if key := store.KeyOf(spelling); !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

// essence drops the details that an app may ignore: a JWT's signature, which has several spellings, and the case of hex digits.
func essence(value string) string {
	if parts := strings.SplitN(value, ".", 3); len(parts) == 3 && isSignedHeader(parts[0]) {
		return strings.TrimRight(parts[0], "=") + "." + strings.TrimRight(parts[1], "=")
	}
	if len(value) >= 32 && strings.Trim(value, "0123456789abcdefABCDEF-") == "" {
		return strings.ToLower(value)
	}
	return value
}

// isSignedHeader reports whether part is the header of a signed JWT. Encrypted JWTs are excluded, because two can share their first two parts.
func isSignedHeader(part string) bool {
	document, _ := base64.RawURLEncoding.DecodeString(strings.TrimRight(part, "="))
	header := jsontree.ParseClaims(document)
	return header.Get("alg") != nil && header.Get("enc") == nil
}
