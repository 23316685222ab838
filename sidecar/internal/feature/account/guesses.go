package account

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// window returns the rate-limit window that counts one key's requests against a limit.
func window(name, key string, limit bundle.Limit) store.Window {
	return store.Window{Limit: "pinfold/" + name, Key: store.KeyOf(key), Requests: limit.Requests, Per: time.Duration(limit.Per) * time.Second}
}

// addressWindow counts every failed attempt that the client's address has posted.
func (a *accounts) addressWindow(c *feature.Call) store.Window {
	return window("address", c.ClientKey(), a.spec.AddressLimit)
}

// codeWindow counts the wrong codes of invites and resets from the client's address, whether they were posted or only opened as a link.
// It is apart from addressWindow, so that failed logins do not hold up a reset, and opening a dead link does not hold up logins.
func (a *accounts) codeWindow(c *feature.Call) store.Window {
	return window("codes", c.ClientKey(), a.spec.AddressLimit)
}

// reserve takes a slot in every window, or refuses if one of them is full.
func reserve(ctx context.Context, c *feature.Call, slot store.Slot, windows ...store.Window) *response.Refusal {
	wait := c.Policy.Store.Reserve(ctx, windows, slot)
	if wait <= 0 {
		return nil
	}
	when := "a minute"
	if wait > time.Minute {
		when = fmt.Sprint(int64((wait+time.Minute-1)/time.Minute), " minutes")
	}
	refusal := response.RateLimited(wait)
	refusal.Message = "There have been too many attempts. Try again in " + when + "."
	return refusal
}

// guess runs attempt, which may be a guess at a secret. A failure counts in each of the windows. guess reserves a slot in every window
// first, so that parallel guesses cannot exceed a limit. It runs one address's attempts one at a time, or people who sign in together from
// that address would reserve all of the slots.
func (a *accounts) guess(ctx context.Context, c *feature.Call, attempt func() *response.Refusal, windows ...store.Window) *response.Refusal {
	endTurn := a.turns.take(ctx, c.ClientKey())
	if endTurn == nil {
		return refusedBusy
	}
	defer endTurn()
	slot := c.NewSlot()
	if refusal := reserve(ctx, c, slot, windows...); refusal != nil {
		return refusal
	}
	refusal := attempt()
	if !isWrongGuess(refusal) {
		c.Policy.Store.Release(ctx, windows, slot)
	}
	return refusal
}

// isWrongGuess reports whether a refusal counts as a failure. A right code with another username or email than its invite's does not.
func isWrongGuess(refusal *response.Refusal) bool {
	if refusal == nil || refusal.Status >= http.StatusTooManyRequests {
		return false
	}
	return refusal.Code != writes.CodeInviteRequired || refusal.Field != "username" && refusal.Field != "email"
}

func isLimited(refusal *response.Refusal) bool {
	return refusal != nil && refusal.Code == response.CodeRateLimited
}

// guessPassword is guess for a user's password. A failure counts for the client's address, and in the window own.
//
// Someone who has forgotten their password has usually used up their address's failures. So an address that has failed at a user's
// earlier password may try the present one even then, until it fails at that too. The address's count stays as it is.
func (a *accounts) guessPassword(ctx context.Context, c *feature.Call, user string, attempt func() *response.Refusal, own store.Window) *response.Refusal {
	address := a.addressWindow(c)
	atPresent := window("password", c.ClientKey()+" "+passwordKey(c, user), bundle.Limit{Requests: 1, Per: a.spec.AddressLimit.Per})
	atAny := store.KeyOf(fmt.Sprintf("wrong password %q %q", c.ClientKey(), user))
	refusal := a.guess(ctx, c, attempt, address, own)
	switch {
	case isWrongGuess(refusal) && reserve(ctx, c, c.NewSlot(), atPresent) == nil:
		// If this is not noted, the address only waits as long as any other.
		_ = c.Policy.Store.NoteUse(ctx, atAny, c.Time, c.Time.Add(address.Per))
	case isLimited(refusal) && refusal != refusedBusy:
		failedAt, err := c.Policy.Store.LastUse(ctx, atAny)
		if err != nil || c.Time.Sub(failedAt) >= address.Per {
			return refusal
		}
		if again := a.guess(ctx, c, attempt, atPresent, own); !isLimited(again) {
			return again
		}
	}
	return refusal
}

// passwordKey names a user's present password in a window's key, so that a new password starts with no failures. An unknown name has a key too.
func passwordKey(c *feature.Call, user string) string {
	return c.Policy.Data.Accounts[user].Stamp + " " + user
}
