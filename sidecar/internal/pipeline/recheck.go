package pipeline

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// openStream re-authorizes a stream or an upload for the caller who began it. The caller's JWT or ticket is not verified again, so
// a stream goes on after that credential expires. An openStream holds no Policy, because that would keep an old policy in memory.
type openStream struct {
	pipeline  *Pipeline
	values    facts.Values
	principal identity.Principal
	// isRenamed is set for an upload that the app stores under a new name.
	isRenamed bool
}

// newStream returns a Stream for the Call. It also trims the Call's Policy to what the effects need, so that the rest can be freed.
func (p *Pipeline) newStream(c *feature.Call, id string, cut func(*response.Refusal)) *streams.Stream {
	s := &openStream{pipeline: p, values: c.Copy(), isRenamed: c.Decision().Rename}
	// Shadow mode may have let the request through without a credential.
	s.principal = *cmp.Or(c.Principal(), &identity.Principal{Credential: identity.Public})
	// Drop the cached session. The stream is not yet registered for notifications, so it could miss a change to that session.
	s.principal.Memo = nil
	gate := &bundle.Gate{Namespace: c.Policy.Gate.Namespace, Name: c.Policy.Gate.Name, Shadow: c.Policy.Gate.Shadow}
	c.Policy = &feature.Policy{Env: &feature.Env{Gate: gate, Store: c.Policy.Store}, Revision: c.Policy.Revision}
	entry := c.Entry(audit.EventStreamCut)
	return &streams.Stream{
		Info: streams.Info{
			ID: id, Subject: entry.Subject, Credential: entry.Credential, Session: entry.Session,
			Route: entry.Route, Path: entry.Path, ClientIP: entry.ClientIP, OpenedAt: c.Time.UTC().Truncate(time.Second),
		},
		Revoked: func() *response.Refusal { return s.revoked(p.Policy()) },
		Recheck: s.recheck,
		Cut: func(why *response.Refusal) {
			cut(why)
			entry.Time = p.Clock()
			entry.Code = why.Code
			p.Audit.Event(entry)
			p.Metrics.StreamsCut.Inc()
		},
	}
}

// isShadowed reports whether Shadow mode exempts the stream from being cut. Shadow mode never applies to the admin API.
func (s *openStream) isShadowed(policy *feature.Policy) bool {
	return policy.Gate.Shadow && s.values.Route != adminRoute
}

func (s *openStream) revoked(policy *feature.Policy) *response.Refusal {
	switch {
	case policy == nil:
		return response.NoPolicy
	case s.isShadowed(policy):
		return nil
	}
	return policy.Authorizer.Revoked(&s.principal, s.values.Route.Spec.Hide)
}

var refusedReplacing = response.Refuse(http.StatusForbidden, "WRITE_NOT_ALLOWED", "You may now only add files here, and this one could replace another. Send it again.")

func (s *openStream) recheck(ctx context.Context) (*response.Refusal, time.Duration) {
	p := s.pipeline
	c := &feature.Call{Services: p.Services, Values: s.values, Policy: p.Policy(), Time: p.Clock(), Revalidate: true}
	c.Identify(feature.Credential{Principal: &s.principal})
	refusal := s.revoked(c.Policy)
	if refusal != nil || s.isShadowed(c.Policy) {
		return refusal, 0
	}
	if c.Route != adminRoute {
		c.Route, refusal = c.Policy.Routes.Find(c.Request.Method, c.URL)
	}
	if refusal == nil {
		refusal = c.Authorize(ctx)
	}
	if refusal == nil && c.Decision().Rename && !s.isRenamed {
		refusal = refusedReplacing
	}
	if refusal != nil || c.Until().IsZero() {
		return refusal, 0
	}
	return nil, c.Until().Sub(c.Time)
}
