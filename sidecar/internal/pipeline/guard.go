package pipeline

import (
	"context"
	"errors"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

var refusedIssuer = answer.Unauthorized(errors.New("the issuer of this sign-in is no longer trusted: sign in again"))

// guard decides an open stream again, for the caller who opened it. It does not look at their JWT or
// ticket again, so a stream outlives those.
type guard struct {
	// opened is what Revoked reads, and never changes. Only Review touches the rest.
	opened    exchange
	tokenHash string
	// session is as the store had it in storeEpoch.
	session    *store.Session
	storeEpoch uint64
}

func (x *exchange) guard(id string, cut func(*answer.Refusal)) *streams.Stream {
	entry := x.entry(audit.EventStreamCut)
	g := &guard{opened: *x}
	if x.caller == nil {
		// Shadow mode let the request through without a credential.
		g.opened.caller = &caller{Principal: &identity.Principal{Credential: identity.Public}}
	}
	g.tokenHash = x.policy.Bundle.Data.Tokens[g.opened.caller.Token].Hash
	// The policy that opened the stream must not be kept in memory for as long as that lasts.
	g.opened.policy, x.policy = nil, x.policy.forSettling()
	return &streams.Stream{
		Info: streams.Info{
			ID: id, Subject: entry.Subject, Credential: entry.Credential, Session: entry.Session,
			Route: entry.Route, Path: entry.Path, ClientIP: entry.ClientIP, OpenedAt: x.at.UTC().Truncate(time.Second),
		},
		Revoked: g.revoked,
		Review:  g.review,
		Cut: func(why *answer.Refusal) {
			cut(why)
			entry.Time, entry.Code = x.Clock(), why.Code
			x.Audit.Event(entry)
			x.Metrics.StreamsCut.Inc()
		},
	}
}

// current returns the request as if it came now, under the policy in force, which may be nil.
func (g *guard) current() exchange {
	x := g.opened
	x.policy, x.at = x.Policy(), x.Clock()
	x.now = x.at.Unix()
	return x
}

func (g *guard) revoked() *answer.Refusal {
	switch x := g.current(); {
	case x.policy == nil:
		return refusedNoPolicy
	case x.policy.gate.Shadow:
		return nil
	default:
		return x.revocationOf(x.caller.Principal)
	}
}

func (g *guard) review(ctx context.Context) (*answer.Refusal, time.Duration) {
	x := g.current()
	if refusal := g.revoked(); refusal != nil || x.policy == nil || x.policy.gate.Shadow {
		return refusal, 0
	}
	x.caller = &caller{Principal: x.caller.Principal, presigned: x.caller.presigned}
	if refusal := g.checkCredential(ctx, &x); refusal != nil {
		return refusal, 0
	}
	if refusal := x.checkAccess(ctx); refusal != nil {
		return refusal, 0
	}
	var next time.Duration
	if until := x.caller.decision.Until; until != 0 {
		next = time.Unix(until, 0).Sub(x.at)
	}
	if s := x.caller.session; s != nil {
		if end := x.policy.sessions.End(s).Sub(x.at); next == 0 || end < next {
			next = end
		}
	}
	return nil, next
}

// checkCredential looks at what stands behind the credential: its API token, issuer or session.
func (g *guard) checkCredential(ctx context.Context, x *exchange) (refusal *answer.Refusal) {
	c := x.caller
	if token, live := x.policy.tokens.Live(c.Token, x.now); c.Token != "" && (!live || token.Hash != g.tokenHash) {
		return refusedToken
	}
	if c.FromIssuer && !x.policy.users.Trusts(c.Issuer) {
		return refusedIssuer
	}
	// The store announces every session that it ends, so one that seems live need not be read again.
	if epoch := x.storeEpoch.Load(); epoch != g.storeEpoch || g.session == nil || x.policy.sessions == nil || !x.policy.sessions.Live(g.session, x.at) {
		g.storeEpoch = epoch
		g.session, refusal = x.findSession(ctx, c.Principal)
	}
	c.session = g.session
	return refusal
}

func (x *exchange) checkAccess(ctx context.Context) (refusal *answer.Refusal) {
	if x.route, refusal = x.policy.Routes.Find(x.req.Method, x.url); refusal != nil {
		return refusal
	}
	return x.decide(ctx, x.caller, x.req.Method, &facts.Values{Request: x.req, URL: x.url, Route: x.route, Client: x.client, Named: x.named})
}
