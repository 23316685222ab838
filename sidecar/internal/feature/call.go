package feature

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Call is one request on its way through. Its fields are set as the stages pass, and features change
// only State, DenyOnly and what Values leaves to a protocol.
type Call struct {
	*Services
	facts.Values
	Caller

	// Policy is nil if none is in force. Features are never given such a Call.
	Policy *Policy
	// Time is when the request came.
	Time time.Time
	// Bearer is the token in Authorization, or empty.
	Bearer string
	// AlwaysCheckOrigin is the Handler's, and Revalidate that of authz.Access.
	AlwaysCheckOrigin, Revalidate bool
	// DenyOnly is set by a feature to say that a path outside the caller's roots is refused without a sign-out.
	DenyOnly bool
	// PassedOver is the refusal of a credential that was tried before the one that counts, or nil.
	PassedOver *response.Refusal
	// Resource is the {id} in the path of a built-in route, if it has one.
	Resource string
	// State belongs to the route's Handler, for what one of its functions leaves to the next.
	State any
}

// IsSecret reports whether a parameter of the query is a credential.
func (c *Call) IsSecret(pair request.Pair) bool {
	for _, secrets := range c.Policy.Features.Secrets {
		if secrets.Query != nil && secrets.Query(c, pair) {
			return true
		}
	}
	return false
}

// Origin returns the site's scheme and host as the person sees them.
func (c *Call) Origin() string {
	if site := c.Policy.Gate.Site; site != nil && site.URL != "" {
		return site.URL
	}
	return c.Request.Origin(c.Policy.Proxies)
}

// IsOwnHost reports whether a host, as request.ParseReference gives one, is empty or a name of this site.
func (c *Call) IsOwnHost(host string) bool {
	forwarded, _, _ := strings.Cut(c.Request.Headers.First("x-forwarded-host"), ",")
	return host == "" || slices.ContainsFunc([]string{"http://" + c.Request.Host, "http://" + strings.TrimSpace(forwarded), c.Origin()}, func(origin string) bool {
		own, _, _ := request.ParseReference(origin + "/") // One that cannot be read has no host.
		return own == host
	})
}

// AppURL returns the URL by which the app knows a decoded path, whatever stands in front of it.
func (c *Call) AppURL(path string) string {
	scheme := "http://"
	if c.AppUsesTLS {
		scheme = "https://"
	}
	return scheme + c.Request.Host + request.EscapePath(path)
}

// ClientKey is the client's address as limits count it: in IPv6, by its /64.
func (c *Call) ClientKey() string {
	if c.Client.Is6() {
		return netip.PrefixFrom(c.Client, 64).Masked().String()
	}
	return c.Client.String()
}

// Record logs what came of something that a person did. target is to whom, and name the object; either may be empty.
func (c *Call) Record(event, target, name string, refusal *response.Refusal) {
	entry := c.Entry(event)
	entry.Target = target
	entry.Name = name
	entry.Outcome = audit.OutcomeSuccess
	// A change that is stored has happened, even if its person was told to wait for it.
	if refusal != nil && refusal != RefusedNotInForce {
		entry.Outcome = audit.OutcomeFailure
		entry.Code = refusal.Code
	}
	c.Audit.Event(entry)
}

// SignOut signs a user out everywhere. It returns a refusal if that holds only in this sidecar's memory.
func (c *Call) SignOut(ctx context.Context, user string, revocation bundle.Revocation, reason string) *response.Refusal {
	event := c.Entry(audit.EventSignOut)
	event.Reason = reason
	if event.Subject != user {
		event.By = event.Subject
		event.Subject = user
	}
	if err := c.SignOuts.SignOut(ctx, user, revocation, event); err != nil {
		return c.InternalError(fmt.Errorf("signing out: %w", err))
	}
	return nil
}

// CutOff is the one that ends all that the caller was issued until now, and their credential even if its issuer's clock runs ahead.
func (c *Call) CutOff() int64 {
	return max(c.Clock().Unix(), c.Principal().IssuedAt)
}

// Entry describes the request for the audit log. The query stays out, since it may hold credentials.
func (c *Call) Entry(event string) *audit.Entry {
	req := c.Request
	path, _, _ := strings.Cut(req.Target, "?")
	entry := &audit.Entry{Event: event, Time: c.Clock(), Method: req.Method, Path: path, RequestID: req.Headers.First("x-request-id")}
	if c.Policy != nil {
		entry.Namespace = c.Policy.Gate.Namespace
		entry.Gate = c.Policy.Gate.Name
		entry.Revision = c.Policy.Revision
	}
	if c.Client.IsValid() {
		entry.ClientIP = c.Client.String()
	}
	if c.Route != nil {
		entry.Route = c.Route.Spec.Match
	}
	if p := c.Principal(); p != nil {
		entry.Subject = p.Subject
		entry.Credential = string(p.Credential)
		entry.Token = p.Token
		entry.Session = p.Session
		entry.Share = p.Share
	}
	// Only Rego tells an agency token from the others.
	if decision := c.result.Decision; decision != nil {
		entry.Credential = cmp.Or(decision.Caller.Credential, entry.Credential)
		entry.Share = cmp.Or(decision.Share, entry.Share)
	}
	return entry
}
