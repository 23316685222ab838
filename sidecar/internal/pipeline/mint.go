package pipeline

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

var (
	errTakesNoTickets = errors.New("that URL takes no tickets: mint one for a route that accepts them")
	errHasTicket      = errors.New("that URL has a ticket already: leave it out")
)

// mint answers with a ticket if the caller may GET the URL, and else with what that GET would answer.
func (x *exchange) mint(ctx context.Context, values *facts.Values) (answer.Answer, *answer.Refusal) {
	target, refusal := x.mintTarget(values)
	if refusal != nil {
		return answer.Answer{}, refusal
	}
	if refusal := x.decide(ctx, x.caller, http.MethodGet, target); refusal == answer.Internal {
		return answer.Answer{}, refusal
	}
	if refusal := x.carryOut(ctx); refusal != nil {
		return answer.Answer{}, refusal
	}
	if x.policy.tickets == nil {
		return answer.Answer{}, refusedNoTicketKeys
	}
	holder, carry := *x.caller.Principal, x.caller.decision.Carry
	holder.Email, holder.Groups, holder.Roles = carry.Email, carry.Groups, carry.Roles
	minted, err := x.policy.tickets.Mint(&holder, target, x.now)
	if err != nil {
		return answer.Answer{}, answer.Malformed(err)
	}
	entry := x.entry(audit.EventMint)
	entry.TicketPath = target.URL.RawPath
	x.Audit.Event(entry)
	x.Metrics.Mints.Inc()
	result := answer.JSON(http.StatusOK, minted)
	result.Headers = withDefaults(result.Headers, x.route.ResponseHeaders)
	return result, nil
}

// mintTarget returns the GET that a ticket is wanted for.
func (x *exchange) mintTarget(values *facts.Values) (*facts.Values, *answer.Refusal) {
	text, err := x.mintURL(values)
	if err != nil {
		return nil, answer.Malformed(err)
	}
	// These are the bytes that a browser would encode before it sent the URL.
	url, err := request.ParseURL(request.Escape(text, func(c byte) bool { return c <= ' ' || c > '~' || strings.IndexByte(`"<>\`+"`", c) >= 0 }))
	if err != nil {
		return nil, answer.Malformed(err)
	}
	found, refusal := x.policy.Routes.Find(http.MethodGet, url)
	switch {
	case refusal != nil:
		return nil, refusal
	case found.Spec.Ticket == nil:
		return nil, answer.Malformed(errTakesNoTickets)
	case slices.ContainsFunc(url.Query, func(pair request.Pair) bool { return pair.Name == ticket.Parameter }):
		return nil, answer.Malformed(errHasTicket)
	}
	get := &request.Request{Method: http.MethodGet, Headers: x.req.Headers, HeadersJoined: x.req.HeadersJoined}
	return &facts.Values{Request: get, URL: url, Route: found, Client: x.client}, nil
}

func (x *exchange) mintURL(values *facts.Values) (string, error) {
	if x.route.Mint == nil {
		return values.Value(template.Ref{Source: template.Body, Name: "url"}, x.caller.Subject)
	}
	return x.route.Mint.Fill(func(ref template.Ref) (string, error) {
		value, err := values.Value(ref, x.caller.Subject)
		if err != nil {
			return "", err
		}
		if index, _ := x.route.Pattern.Index(ref.Name); ref.Source == template.Path && x.route.Pattern.Segments[index].Kind == pattern.Rest {
			// Its slashes were slashes in this URL, so they are in that one.
			return strings.ReplaceAll(request.EscapeValue(value), "%2F", "/"), nil
		}
		if value == "" && !ref.HasDefault {
			// At the end of a path it would turn a ticket for one file into one for the folder.
			return "", fmt.Errorf("the value %s is empty: send one", ref)
		}
		return request.EscapeValue(value), nil
	})
}
