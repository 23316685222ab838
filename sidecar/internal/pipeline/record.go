package pipeline

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/internal/audit"
)

// record logs and counts the decision. In Shadow mode that is the one that Enforce would have made.
func (p *Pipeline) record(ctx context.Context, c *check, forwarded bool) {
	entry := c.Entry(audit.EventDecision)
	entry.Outcome = audit.OutcomeAllowed
	entry.Status = http.StatusOK
	entry.Code = audit.CodeOK
	if c.refusal != nil {
		entry.Outcome = audit.OutcomeRefused
		entry.Status = c.refusal.Status
		entry.Code = c.refusal.Code
		entry.Reason = c.refusal.Reason
		if forwarded {
			entry.Outcome = audit.OutcomeShadowed
		}
	}
	took := p.Clock().Sub(c.Time)
	entry.Micros = took.Microseconds()
	if p.Spans != nil {
		entry.TraceID = p.Spans.Record(ctx, c.Request.Headers, entry, c.Time, took)
	}
	p.Audit.Decision(entry)
	p.Metrics.Decided(entry.Route, entry.Outcome, entry.Code, took)
}
