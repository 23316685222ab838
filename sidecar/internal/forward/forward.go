// Package forward builds the request that the app gets. That request is the one that was checked, plus headers that identify
// the caller, minus secrets and anything that could misdirect the app. It also chooses the headers for the app's response.
package forward

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	headerPrefix = "x-pinfold-"
	// usualHeaders is the initial capacity for identity headers. Most requests get no more than this.
	usualHeaders = 8
)

var identityHeaders = []string{
	headerPrefix + "subject", headerPrefix + "credential", headerPrefix + "roles", headerPrefix + "workspace",
	headerPrefix + "scope", headerPrefix + "root", headerPrefix + "client-ip", headerPrefix + "share", headerPrefix + "shared-by",
	headerPrefix + "token", headerPrefix + "targets", headerPrefix + "roots", bundle.AssertionHeader,
}

// Amended returns a response that forwards an allowed request, after amend has made a protocol's own changes. It
// refuses the request as malformed if the app might act on something other than what was checked.
func Amended(c *feature.Call, amend func(*response.Forward)) (response.Response, *response.Refusal) {
	rawPath, query, err := asChecked(c)
	if err != nil {
		return response.Response{}, response.Malformed(err)
	}
	forward := to(c, rawPath, query)
	for _, vouch := range c.Policy.Features.Vouchers {
		header, refusal := vouch(c)
		if refusal != nil {
			return response.Response{}, refusal
		}
		if header.Name != "" {
			forward.SetHeader(header.Name, header.Value)
		}
	}
	limitSharedLock(c, forward)
	amend(forward)
	if err := checkChoice(c, forward.Target); err != nil {
		return response.Response{}, response.Malformed(err)
	}
	return response.Response{Forward: forward}, nil
}

// Shadowed returns the changes to make to a refused request that Shadow mode lets through. The Call's route and caller may be nil.
func Shadowed(c *feature.Call) *response.Forward {
	return to(c, c.URL.RawPath, slices.Clone(c.URL.Query))
}

// to builds the Forward for rawPath and query, with identity headers added and secrets removed. It may modify query.
func to(c *feature.Call, rawPath string, query request.Pairs) *response.Forward {
	forward := &response.Forward{Set: identify(c)}
	query = removeParameters(c, query)
	if target := request.Target(rawPath, query); target != c.Request.Target {
		forward.Target = target
	}
	removeHeaders(c, forward)
	if c.Request.MethodOverridden {
		forward.SetHeader(":method", c.Request.Method)
	}
	return forward
}

// identify returns the headers that tell the app who is calling. A header with no value is left out.
func identify(c *feature.Call) request.Headers {
	headers := make(request.Headers, 0, usualHeaders)
	set := func(name string, values ...string) {
		if joined := joinValues(values...); joined != "" {
			headers = append(headers, request.Header{Name: name, Value: joined})
		}
	}
	if c.Accepted() {
		decision := c.Decision()
		set(headerPrefix+"subject", c.Principal().Subject)
		set(headerPrefix+"credential", decision.Caller.Credential)
		set(headerPrefix+"roles", decision.Caller.Roles...)
		set(headerPrefix+"workspace", decision.Caller.Workspace)
		set(headerPrefix+"scope", decision.Caller.Scope)
		set(headerPrefix+"root", decision.Root)
		if decision.Share != "" {
			set(headerPrefix+"share", decision.Share)
			set(headerPrefix+"shared-by", decision.SharedBy)
		}
		if c.Principal().Token != "" {
			set(headerPrefix+"token", c.Principal().Token)
			set(headerPrefix+"targets", targets(c)...)
		}
		if c.Route.SendRoots != nil {
			set(headerPrefix+"roots", roots(&decision)...)
		}
	}
	if c.Client.IsValid() {
		set(headerPrefix+"client-ip", c.Client.String())
	}
	return append(headers, gateHeaders(c)...)
}

// MaxHeaderBytes keeps a header, including its name, within the 8 KiB that common servers accept.
const MaxHeaderBytes = 8<<10 - 64

// targets returns an agency token's targets as TYPE/ID, or nil if they do not all fit in one header.
func targets(c *feature.Call) (all []string) {
	for _, target := range c.Policy.Data.Tokens[c.Principal().Token].Targets {
		all = append(all, target.Type+"/"+target.ID)
	}
	if len(joinValues(all...)) > MaxHeaderBytes {
		return nil
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// roots returns all of the caller's own roots, and as many shared roots as fit, so that no Share can make the header too long.
func roots(decision *engine.Decision) (all []string) {
	size := 0
	for i, root := range slices.Concat(decision.OwnRoots, decision.SharedRoots) {
		root = cmp.Or(root, "/")
		grown := size + len(escapeHeader(root)) + len(",")
		if i < len(decision.OwnRoots) || grown <= MaxHeaderBytes {
			all = append(all, root)
			size = grown
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func joinValues(values ...string) string {
	escaped := make([]string, 0, 4)
	for _, value := range values {
		escaped = append(escaped, escapeHeader(value))
	}
	return strings.Join(escaped, ",")
}

// escapeHeader percent-encodes %, commas and every byte that is not printable ASCII. It also encodes a
// leading or trailing space, because HTTP would drop that space and turn "alice " into "alice".
func escapeHeader(value string) string {
	value = request.Escape(value, func(c byte) bool { return c < ' ' || c > '~' || c == '%' || c == ',' })
	if rest, found := strings.CutPrefix(value, " "); found {
		value = "%20" + rest
	}
	if rest, found := strings.CutSuffix(value, " "); found {
		value = rest + "%20"
	}
	return value
}

// ResponseHeaders returns the headers to add to the app's response. It marks the response private if the credential caused any header to be added,
// or if isPersonal is true. Otherwise a shared cache could serve the response to others, since caches recognize only Authorization as a credential.
func ResponseHeaders(ctx context.Context, c *feature.Call, allowed bool) request.Headers {
	var ofRoute, added request.Headers
	if c.Route != nil {
		ofRoute = c.Route.ResponseHeaders
	}
	if allowed {
		added = c.OnAllow(ctx)
	}
	if hasCredentialInURL(c) && !added.Has(response.NoReferrer.Name) {
		added = append(added, response.NoReferrer)
	}
	personal := len(added) > 0 || allowed && isPersonal(c)
	if personal && !isPrivate(ofRoute.First("cache-control")) {
		added = append(added, request.Header{Name: "cache-control", Value: "private, no-cache"})
	}
	return added.WithDefaults(ofRoute)
}

func hasCredentialInURL(c *feature.Call) bool {
	if c.Principal() != nil && c.Principal().Place == identity.InSignedURL {
		return true
	}
	return slices.ContainsFunc(c.URL.Query, c.IsSecret)
}

// isPersonal reports whether the response depends on the caller, and the caller's credential was not in the Authorization header.
func isPersonal(c *feature.Call) bool {
	r := c.Route
	byCaller := r.Spec.NamesFiles() || r.Spec.NeedsRole || r.Owner != nil || r.SendRoots != nil || len(r.Targets) > 0
	return byCaller && c.Principal().Place != identity.InAuthorization
}

func isPrivate(cacheControl string) bool {
	for directive := range strings.SplitSeq(strings.ToLower(cacheControl), ",") {
		if name := strings.TrimSpace(directive); name == "private" || name == "no-store" {
			return true
		}
	}
	return false
}
