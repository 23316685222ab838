package pipeline

import (
	"context"
	"net/http"
	"strings"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/answer"
)

// record logs and counts the decision. In Shadow mode that is the one that Enforce would have made.
func (x *exchange) record(ctx context.Context, result answer.Answer) {
	entry := x.entry(audit.EventDecision)
	entry.Outcome, entry.Status, entry.Code = audit.OutcomeAllowed, http.StatusOK, audit.CodeOK
	if x.refusal != nil {
		entry.Outcome, entry.Status, entry.Code = audit.OutcomeRefused, x.refusal.Status, x.refusal.Code
		entry.Reason = x.refusal.Reason
		if result.Forward != nil {
			entry.Outcome = audit.OutcomeShadowed
		}
	}
	took := x.Clock().Sub(x.at)
	entry.Micros = took.Microseconds()
	if x.Spans != nil {
		entry.TraceID = x.Spans.Record(ctx, x.req.Headers, entry, x.at, took)
	}
	x.Audit.Decision(entry)
	x.Metrics.Decided(entry.Route, entry.Outcome, entry.Code, took)
}

// entry describes the request for the audit log. The query stays out, since it may hold credentials.
func (x *exchange) entry(event string) *audit.Entry {
	path, _, _ := strings.Cut(x.req.Target, "?")
	entry := &audit.Entry{Event: event, Time: x.Clock(), Method: x.req.Method, Path: path, RequestID: x.req.Headers.First("x-request-id")}
	if x.policy != nil {
		entry.Namespace, entry.Gate, entry.Revision = x.policy.gate.Namespace, x.policy.gate.Name, x.policy.Bundle.Revision
	}
	if x.client.IsValid() {
		entry.ClientIP = x.client.String()
	}
	if x.route != nil {
		entry.Route = x.route.Spec.Match
	}
	if c := x.caller; c != nil {
		entry.Subject, entry.Credential, entry.Token, entry.Session = c.Subject, c.kind(), c.Token, c.Session
	}
	return entry
}
