package pipeline

import (
	"context"
	"errors"
	"net/http"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/session"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

var refusedSession = answer.Unauthorized(session.ErrEnded)

func (x *exchange) isSessionRoute() bool {
	match := x.route.Spec.Match
	return match == bundle.OpenSessionRoute || match == bundle.ShowSessionRoute || match == bundle.EndSessionRoute
}

func (x *exchange) sessionAttempt(ctx context.Context) attempt {
	keeper := x.policy.sessions
	if keeper == nil {
		return attempt{}
	}
	value, refusal := sole(x.cookieValues(keeper.Spec.Cookie))
	if value == "" {
		return attempt{refusal: refusal}
	}
	s, err := keeper.Verify(ctx, value, x.at)
	if err != nil {
		return attempt{refusal: x.sessionRefusal(err)}
	}
	return attempt{caller: &caller{Principal: session.Principal(s), session: s, cookie: value}}
}

// findSession returns the live session that a principal rests on, or neither if it rests on none.
func (x *exchange) findSession(ctx context.Context, p *identity.Principal) (*store.Session, *answer.Refusal) {
	if p.Session == "" {
		return nil, nil
	}
	var id store.Key
	if x.policy.sessions == nil || id.UnmarshalText([]byte(p.Session)) != nil {
		return nil, refusedSession
	}
	s, err := x.policy.sessions.Find(ctx, id, x.at)
	switch {
	case err != nil:
		return nil, x.sessionRefusal(err)
	case s.Subject != p.Subject:
		return nil, refusedSession
	}
	return s, nil
}

func (x *exchange) sessionRefusal(err error) *answer.Refusal {
	if errors.Is(err, session.ErrEnded) {
		return refusedSession
	}
	return x.storeError(err)
}

func (x *exchange) slideSession(ctx context.Context) {
	if c := x.caller; c.cookie != "" {
		x.sessionCookie = x.policy.sessions.Slide(ctx, c.cookie, c.session, x.at)
	}
}

func (x *exchange) serveSession(ctx context.Context) (answer.Answer, *answer.Refusal) {
	keeper, s := x.policy.sessions, x.caller.session
	var err error
	switch x.route.Spec.Match {
	case bundle.OpenSessionRoute:
		s, err = x.openSession(ctx)
	case bundle.EndSessionRoute:
		x.sessionCookie, err = keeper.ClearingCookie(), x.endSession(ctx, s, "user")
	default:
		x.slideSession(ctx)
	}
	if err != nil {
		return answer.Answer{}, x.storeError(err)
	}
	result := answer.JSON(http.StatusOK, keeper.Summarise(s))
	if x.sessionCookie != "" {
		result.Headers = append(result.Headers, request.Header{Name: "set-cookie", Value: x.sessionCookie})
	}
	return result, nil
}

func (x *exchange) openSession(ctx context.Context) (*store.Session, error) {
	entry := x.entry(audit.EventSessionOpened)
	s, cookie, evicted, err := x.policy.sessions.Open(ctx, x.caller.Principal, entry.ClientIP, x.at)
	if err != nil {
		return nil, err
	}
	entry.Session, x.sessionCookie = s.ID.String(), cookie
	x.Audit.Event(entry)
	x.Metrics.Sessions.Inc()
	for _, id := range evicted {
		x.sessionEnded(id, s.Subject, "evicted")
	}
	return s, nil
}

func (x *exchange) endSession(ctx context.Context, s *store.Session, reason string) error {
	err := x.policy.store.EndSession(ctx, s)
	if err == nil {
		x.sessionEnded(s.ID, s.Subject, reason)
	}
	return err
}

func (x *exchange) sessionEnded(id store.Key, subject, reason string) {
	entry := x.entry(audit.EventSessionEnded)
	entry.Subject, entry.Session, entry.Reason = subject, id.String(), reason
	x.Audit.Event(entry)
	x.cutSession(id)
}

func (p *Pipeline) cutSession(id store.Key) {
	if policy := p.Policy(); policy != nil && policy.gate.Shadow {
		// The end of Shadow mode reviews every stream, and must then ask the store.
		p.storeEpoch.Add(1)
		return
	}
	p.Streams.SessionEnded(id.String(), refusedSession)
}

// PurgeSessions removes from the store the sessions of issuers that have left the Gate. After an error, call it again.
func (p *Pipeline) PurgeSessions(ctx context.Context) error {
	if policy := p.Policy(); policy != nil {
		return p.departures.Purge(ctx, policy.store)
	}
	return nil
}
