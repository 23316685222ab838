package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const (
	// recheckTimeout bounds a recheck's calls to the provider. The lock that keeps other requests from rechecking lasts twice as long.
	recheckTimeout = 10 * time.Second
	// recheckWait is how long a request waits for a recheck, and recheckPoll is how often it polls the store for the result.
	recheckWait = 2 * time.Second
	recheckPoll = 20 * time.Millisecond
	// maxRetryPause is the most seconds to wait before asking a provider again after a failed recheck.
	maxRetryPause = 30
)

// Providers rechecks sessions with the OpenID providers at which their users signed in.
type Providers interface {
	// RecheckInterval returns the seconds between rechecks of an issuer's sessions, or zero if users no longer sign in through that issuer.
	RecheckInterval(issuer string) int64
	// Renew uses a session's refresh token to ask the provider whether the session may go on, and what the user's claims are now.
	Renew(ctx context.Context, s *store.Session) feature.Renewal
}

func isDue(s *store.Session, now time.Time) bool {
	return s.Login != nil && s.Login.Due != 0 && now.Unix() >= s.Login.Due
}

// claimsEnd returns when the claims that a session got from its provider become too old to use. Each successful recheck moves that time later.
func (g *Sessions) claimsEnd(s *store.Session) time.Time {
	return time.Unix(s.Login.ConfirmedAt+g.manager.Spec.ClaimsMaxAge, 0)
}

// nextLook returns when an open stream, such as a WebSocket, must validate its session again: at the session's end or next recheck, whichever is first.
func (g *Sessions) nextLook(s *store.Session, now time.Time) time.Time {
	end := g.manager.End(s)
	if s.Login == nil || s.Login.Due == 0 {
		return end
	}
	return time.Unix(min(end.Unix()+1, max(s.Login.Due, now.Unix()+1)), 0)
}

// recheck confirms a session with its provider if that is due, and returns the updated session. A refresh token may be single-use, so only one
// request across all pods asks the provider. The others wait for the result only if the recheck is long overdue or the claims are too old.
func (g *Sessions) recheck(ctx context.Context, s *store.Session, now time.Time) (*store.Session, error) {
	isSpokenFor := ground.IsAccount(s.Issuer) || authz.SpeaksFor(g.env.Gate, s.Issuer, s.Subject)
	if !isSpokenFor || g.env.RegoReads(s.Unknown) {
		return nil, errEnded
	}
	if s.Login == nil || !isDue(s, now) && now.Before(g.claimsEnd(s)) {
		return s, nil
	}
	due := s.Login.Due
	slot := store.Slot{At: now, Nonce: rand.Uint64()} //nolint:gosec // The nonce only has to be unique.
	claimed, err := g.env.Store.Consume(ctx, store.KeyOf(fmt.Sprint("recheck ", s.ID, " ", due)), slot, 2*recheckTimeout)
	if err != nil {
		return nil, err
	}
	if claimed {
		g.service.rechecks.Go(func() { g.renew(context.WithoutCancel(ctx), *s, now) })
	}
	idle := now.Unix() >= due+g.providers.RecheckInterval(s.Issuer) || !now.Before(g.claimsEnd(s))
	latest := s
	for waited := time.Duration(0); (claimed || idle) && latest.Login.Due == due && waited < recheckWait; waited += recheckPoll {
		time.Sleep(recheckPoll)
		latest, err = g.manager.Find(ctx, s.ID, now)
		if err != nil {
			return nil, err
		}
	}
	if !now.Before(g.claimsEnd(latest)) {
		return nil, errEnded
	}
	return latest, nil
}

// renew asks the provider about a session, and then updates or ends the stored session.
func (g *Sessions) renew(ctx context.Context, s store.Session, now time.Time) {
	asking, cancel := context.WithTimeout(ctx, recheckTimeout)
	renewal := g.providers.Renew(asking, &s)
	cancel()
	confirmedAt := s.Login.ConfirmedAt
	if renewal.User != nil && !renewal.Stale && !g.dependsOnUnknown(&s, renewal.User.Claims) {
		confirmedAt = now.Unix()
	}
	if renewal.Ended || confirmedAt == s.Login.ConfirmedAt && !now.Before(g.claimsEnd(&s)) {
		g.endForProvider(ctx, &s)
		return
	}
	interval := g.providers.RecheckInterval(s.Issuer)
	_, err := g.env.Store.ChangeSession(ctx, s.ID, now, func(s *store.Session) {
		s.Login.Tokens = cmp.Or(renewal.Tokens, s.Login.Tokens)
		pause := min(interval, maxRetryPause)
		if renewal.User != nil {
			s.Claims = renewal.User.WithLastKnown(s.Claims)
			s.Login.ConfirmedAt = confirmedAt
			pause = interval
		}
		s.Login.Due = min(g.env.Clock().Unix()+pause, g.claimsEnd(s).Unix())
	})
	if err != nil && !errors.Is(err, store.ErrNoSession) {
		g.env.LogError("a session's recheck could not be stored", err)
	}
	if renewal.User != nil {
		renewal.User.ConfirmedAt = confirmedAt
		g.env.FreshClaims.Publish(renewal.User)
	}
}

// dependsOnUnknown reports whether a claim that this recheck could not read affects what the session may do.
func (g *Sessions) dependsOnUnknown(s *store.Session, claims ground.Claims) bool {
	return g.env.RegoReads(claims.Unknown) ||
		claims.IsUnknown(ground.EmailClaim) && s.Email != "" ||
		claims.IsUnknown(ground.GroupsClaim) && len(s.Groups) > 0 ||
		claims.IsUnknown(ground.RolesClaim) && len(s.Roles) > 0 ||
		claims.IsUnknown(ground.WorkspaceClaim) && s.Workspace != ""
}

func (g *Sessions) endForProvider(ctx context.Context, s *store.Session) {
	if err := g.env.Store.EndSession(ctx, s); err != nil {
		g.env.LogError("a session that its provider has ended may not be removed, or not announced to other sidecars", err)
	}
	g.env.Audit.Event(&audit.Entry{
		Event: audit.EventSessionEnded, Time: g.env.Clock(), Namespace: g.env.Gate.Namespace, Gate: g.env.Gate.Name,
		Subject: s.Subject, Session: s.ID.String(), Reason: "provider",
	})
	g.service.cutStreams(s.ID)
}

// takeClaims updates the Principal of a stream or ticket with the session's latest claims. A ticket can lose groups, roles or its email this way.
// It gains them only where custom Rego reads the claim, because a gained value might make that Rego deny the request.
func (g *Sessions) takeClaims(p *identity.Principal, s *store.Session) {
	if s.Login == nil {
		return
	}
	takesWhole := func(claim string) bool { return !p.Derived || g.env.Gate.Custom.DependsOn(claim) }
	kept := func(claim string, had, has []string) []string {
		if takesWhole(claim) {
			return has
		}
		return slices.DeleteFunc(slices.Clone(had), func(name string) bool { return !slices.Contains(has, name) })
	}
	p.Groups = kept(ground.GroupsClaim, p.Groups, s.Groups)
	p.Roles = kept(ground.RolesClaim, p.Roles, s.Roles)
	if takesWhole(ground.EmailClaim) || p.Email != "" {
		p.Email = s.Email
	}
	p.Workspace = s.Workspace
}
