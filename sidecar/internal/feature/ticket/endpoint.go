package ticket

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
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	errTakesNoTickets = errors.New("that URL takes no tickets: mint one for a route that accepts them")
	errHasTicket      = errors.New("that URL has a ticket already: leave it out")
)

// serveMint answers with a ticket if the caller may GET the URL, and else with what that GET would answer.
func (s *Signer) serveMint(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	target, refusal := mintTarget(c)
	if refusal != nil {
		return response.Response{}, refusal
	}
	if refusal := c.AuthorizeMint(ctx, target); refusal != nil {
		return response.Response{}, refusal
	}
	if s.Keys == nil {
		return response.Response{}, refusedNoKeys
	}
	principal := *c.Principal
	principal.Email = c.Decision.Carry.Email
	principal.Groups = c.Decision.Carry.Groups
	principal.Roles = c.Decision.Carry.Roles
	minted, err := s.Mint(&principal, target, c.Time.Unix())
	if err != nil {
		return response.Response{}, response.Malformed(err)
	}
	entry := c.Entry(audit.EventMint)
	entry.TicketPath = target.URL.RawPath
	c.Audit.Event(entry)
	c.Metrics.Mints.Inc()
	resp := response.JSON(http.StatusOK, minted)
	resp.Headers = resp.Headers.WithDefaults(c.Route.ResponseHeaders)
	return resp, nil
}

// mintTarget returns the GET that a ticket is wanted for.
func mintTarget(c *feature.Call) (*facts.Values, *response.Refusal) {
	text, err := mintURL(c)
	if err != nil {
		return nil, response.Malformed(err)
	}
	url, err := request.ParseURL(request.Escape(text, isEncodedByBrowsers))
	if err != nil {
		return nil, response.Malformed(err)
	}
	found, refusal := c.Policy.Routes.Find(http.MethodGet, url)
	switch {
	case refusal != nil:
		return nil, refusal
	case found.Spec.Ticket == nil:
		return nil, response.Malformed(errTakesNoTickets)
	case slices.ContainsFunc(url.Query, func(pair request.Pair) bool { return pair.Name == Parameter }):
		return nil, response.Malformed(errHasTicket)
	}
	get := &request.Request{Method: http.MethodGet, Headers: c.Request.Headers, HeadersJoined: c.Request.HeadersJoined}
	return &facts.Values{Request: get, URL: url, Route: found, Client: c.Client}, nil
}

func isEncodedByBrowsers(b byte) bool {
	return b <= ' ' || b > '~' || strings.IndexByte("\"<>\\`", b) >= 0
}

func mintURL(c *feature.Call) (string, error) {
	if c.Route.Mint == nil {
		return c.Value(template.Ref{Source: template.Body, Name: "url"}, c.Principal.Subject)
	}
	return c.Route.Mint.Fill(func(ref template.Ref) (string, error) {
		value, err := c.Value(ref, c.Principal.Subject)
		if err != nil {
			return "", err
		}
		if index, _ := c.Route.Pattern.Index(ref.Name); ref.Source == template.Path && c.Route.Pattern.Segments[index].Kind == pattern.Rest {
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
