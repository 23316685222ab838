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

// Call is one request on its way through the pipeline, whose stages fill in the fields. A feature may change
// only State, DenyOnly, Links, Passed, and the parts of Values that are meant for a protocol's handler.
type Call struct {
	*Services
	facts.Values
	Caller

	// Policy is nil if no policy is in force. Features are never given such a Call.
	Policy *Policy
	// Time is when the request arrived.
	Time time.Time
	// Bearer is the bearer token in the Authorization header, or empty.
	Bearer string
	// AlwaysCheckOrigin is copied from the route's Handler. Revalidate makes the authorizer check the caller's token, issuer or session again.
	AlwaysCheckOrigin, Revalidate bool
	// DenyOnly is set by a feature so that a path outside the caller's roots (their folders) is only refused, and does not also sign the caller out.
	DenyOnly bool
	// Links names the Shares whose links the caller's browser has used. DenyOnly applies to each path under one of them.
	Links []string
	// PassedOver says why another credential in the request than the Caller's was refused. It may be nil.
	PassedOver *response.Refusal
	// Passed holds the credentials that go on to the app. They remain secrets for every other purpose.
	Passed Passed
	// Resource is the value of the {id} wildcard in a built-in route's path. It is empty for routes without that wildcard.
	Resource string
	// State is for the route's Handler, to pass data from one of its functions to the next.
	State any
}

// IsSecret reports whether a query parameter holds a credential of any feature.
func (c *Call) IsSecret(pair request.Pair) bool {
	for _, secrets := range c.Policy.Features.Secrets {
		if secrets.Query != nil && secrets.Query(c, pair) {
			return true
		}
	}
	return false
}

// Origin returns the site's scheme and host as they appear in the user's browser.
func (c *Call) Origin() string {
	if site := c.Policy.Gate.Site; site != nil && site.URL != "" {
		return site.URL
	}
	return c.Request.Origin(c.Policy.Proxies)
}

// IsOwnHost reports whether a host from request.ParseReference is empty or is one of this site's names.
func (c *Call) IsOwnHost(host string) bool {
	forwarded, _, _ := strings.Cut(c.Request.Headers.First("x-forwarded-host"), ",")
	return host == "" || slices.ContainsFunc([]string{"http://" + c.Request.Host, "http://" + strings.TrimSpace(forwarded), c.Origin()}, func(origin string) bool {
		own, _, _ := request.ParseReference(origin + "/") // An origin that cannot be parsed gives an empty host.
		return own == host
	})
}

// AppURL returns the absolute URL of a decoded path as the app sees it, regardless of any proxy in front.
func (c *Call) AppURL(path string) string {
	scheme := "http://"
	if c.AppUsesTLS {
		scheme = "https://"
	}
	return scheme + c.Request.Host + request.EscapePath(path)
}

// ClientKey returns the key under which rate limits count the client: its IPv4 address, or the /64 of its IPv6 address.
func (c *Call) ClientKey() string {
	if c.Client.Is6() {
		return netip.PrefixFrom(c.Client, 64).Masked().String()
	}
	return c.Client.String()
}

// Record writes an audit event for a user's action. target is the affected user, and name is the affected object. Either may be empty.
func (c *Call) Record(event, target, name string, refusal *response.Refusal) {
	c.RecordDetail(event, target, name, audit.Detail{}, refusal)
}

// RecordDetail is like Record, and also says what the action gave, changed or took.
func (c *Call) RecordDetail(event, target, name string, detail audit.Detail, refusal *response.Refusal) {
	entry := c.Entry(event)
	entry.Detail = detail
	entry.Target = target
	entry.Name = name
	entry.Outcome = audit.OutcomeSuccess
	// A stored change counts as a success, even if the user was told that it is not in force yet.
	if refusal != nil && refusal != RefusedNotInForce {
		entry.Outcome = audit.OutcomeFailure
		entry.Code = refusal.Code
		// These are the operations that the object still has, and would be read as those that were asked for.
		entry.Operations = nil
	}
	c.Audit.Event(entry)
}

// SignOut signs a user out everywhere. It returns a refusal if the sign-out could not be written to disk.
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

// CutOff returns the time that a sign-out must record to end every credential that the caller holds. That
// time is in the future if the current credential's issuer has a clock that runs ahead.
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
	// Prefer Rego's name for the credential, because only Rego tells an agency token (one limited to listed resources) from other API tokens.
	if decision := c.result.Decision; decision != nil {
		entry.Credential = cmp.Or(decision.Caller.Credential, entry.Credential)
		entry.Share = cmp.Or(decision.Share, entry.Share)
	}
	return entry
}

// IsCurrent reports whether an expiry, in Unix seconds, lies after the time of the request. Zero means that there is no expiry.
func (c *Call) IsCurrent(expiresAt int64) bool { return expiresAt == 0 || expiresAt > c.Time.Unix() }
