package pod

import (
	"context"
	"maps"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/operatorapi"
)

const (
	usageInterval = 2 * time.Second
	// usagePrecision is the minimum time between two reports of the same token.
	usagePrecision = 5 * time.Minute
)

// usage tells the operator which API tokens are in use. It is safe for concurrent use.
type usage struct {
	mu sync.RWMutex
	// reported maps each recently used token to when it was reported, or to the zero time if it has not been reported yet.
	reported map[string]time.Time
}

func (u *usage) note(token string) {
	u.mu.RLock()
	_, known := u.reported[token]
	u.mu.RUnlock()
	if !known {
		u.set([]string{token}, time.Time{})
	}
}

func (u *usage) set(tokens []string, reported time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, token := range tokens {
		u.reported[token] = reported
	}
}

func (u *usage) run(ctx context.Context, operator *client) {
	for sleep(ctx, usageInterval); ctx.Err() == nil; sleep(ctx, usageInterval) {
		if tokens := u.due(time.Now()); len(tokens) > 0 {
			ctx, cancel := context.WithTimeout(ctx, transferTimeout)
			if err := operator.report(ctx, operatorapi.Usage, operatorapi.TokenUsage{Tokens: tokens}); err == nil {
				u.set(tokens, time.Now())
			}
			cancel()
		}
	}
}

func (u *usage) due(now time.Time) (tokens []string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	maps.DeleteFunc(u.reported, func(token string, reported time.Time) bool {
		if reported.IsZero() && len(tokens) < operatorapi.MaxTokensPerUsage {
			tokens = append(tokens, token)
		}
		return !reported.IsZero() && now.Sub(reported) > usagePrecision
	})
	return tokens
}
