package pipeline

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/decide"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/session"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

var (
	refusedNotDaemon = answer.Unauthorized(errors.New("send the file daemon-token, from the state directory, as a bearer token"))
	refusedByAdmin   = answer.Unauthorized(errors.New("an administrator ended this stream: open it again"))
	adminRoute       = &route.Route{Spec: &bundle.Route{Match: bundle.AdminRule}}
)

// Admin is one request to the admin API that has been let in. Where its methods take an ID, an empty
// one means all.
type Admin struct {
	x *exchange
}

// Admin lets in the daemon, if Rego says that it is a keeper. The decision is logged like any other.
func (p *Pipeline) Admin(ctx context.Context, req *request.Request) (*Admin, *answer.Refusal) {
	x := p.newExchange(req)
	x.route, x.client = adminRoute, req.Peer
	x.refusal = x.admitKeeper(ctx)
	x.record(ctx, answer.Answer{})
	if x.refusal != nil {
		return nil, x.refusal
	}
	return &Admin{x: x}, nil
}

func (x *exchange) admitKeeper(ctx context.Context) *answer.Refusal {
	bearer, _ := x.req.Headers.Bearer()
	principal := x.Daemon.Principal(bearer, x.at)
	if principal == nil {
		return refusedNotDaemon
	}
	x.caller = &caller{Principal: principal}
	return x.checkKeeper(ctx)
}

func (x *exchange) checkKeeper(ctx context.Context) *answer.Refusal {
	if x.policy == nil {
		return refusedNoPolicy
	}
	principal := x.caller.Principal
	if refusal := x.revocationOf(principal); refusal != nil {
		return refusal
	}
	decision, err := x.policy.engine.Decide(ctx, &decide.Input{Now: x.now, Method: x.req.Method, Route: bundle.AdminRule, Principal: *principal})
	if err != nil {
		return x.internalError(err)
	}
	x.caller = &caller{Principal: principal, decision: decision}
	return decision.Refusal
}

// Hold makes a stream of the request: cut is called when the caller is no longer a keeper. Unless there is
// a refusal, call release when the answer has ended.
func (a *Admin) Hold(ctx context.Context, cut func(*answer.Refusal)) (release func(), refusal *answer.Refusal) {
	stream := a.x.guard(rand.Text(), cut)
	g := &guard{opened: *a.x}
	stream.Review = func(ctx context.Context) (*answer.Refusal, time.Duration) {
		x := g.current()
		if refusal := x.checkKeeper(ctx); refusal != nil || x.caller.decision.Until == 0 {
			return refusal, 0
		}
		return nil, time.Unix(x.caller.decision.Until, 0).Sub(x.at)
	}
	release = func() { a.x.Streams.Remove(stream) }
	if refusal := a.x.Streams.Add(ctx, stream); refusal != nil {
		release()
		return nil, refusal
	}
	return release, nil
}

// Sessions returns those of a user's sessions that would open a request, and ends them if asked to.
func (a *Admin) Sessions(ctx context.Context, user, id string, end bool) ([]session.Summary, *answer.Refusal) {
	x, summaries := a.x, []session.Summary{}
	if x.policy.sessions == nil {
		return summaries, nil
	}
	sessions, err := x.policy.store.Sessions(ctx, user, x.at)
	sessions = slices.DeleteFunc(sessions, func(s *store.Session) bool { return id != "" && s.ID.String() != id })
	for _, s := range sessions {
		if x.policy.sessions.Live(s, x.at) && x.revocationOf(session.Principal(s)) != answer.SignedOut {
			summaries = append(summaries, x.policy.sessions.Summarise(s))
		}
		if end {
			err = errors.Join(err, x.endSession(ctx, s, "admin"))
		}
	}
	if err != nil {
		return nil, x.storeError(err)
	}
	return summaries, nil
}

// Streams returns a user's open streams at this sidecar, oldest first, and cuts them if asked to.
func (a *Admin) Streams(user, id string, end bool) []streams.Info {
	infos := []streams.Info{}
	for _, s := range a.x.Streams.Of(user) {
		if id != "" && s.ID != id {
			continue
		}
		if infos = append(infos, s.Info); end {
			s.End(refusedByAdmin)
		}
	}
	slices.SortFunc(infos, func(a, b streams.Info) int { return a.OpenedAt.Compare(b.OpenedAt) })
	return infos
}
