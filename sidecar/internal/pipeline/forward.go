package pipeline

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/daemon"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

const headerPrefix = "x-pinfold-"

var (
	identityHeaders = []string{
		headerPrefix + "subject", headerPrefix + "credential", headerPrefix + "roles", headerPrefix + "workspace",
		headerPrefix + "scope", headerPrefix + "root", headerPrefix + "client-ip",
	}
)

// forward lets the request through to rawPath and query, without what the app must not see.
func (x *exchange) forward(rawPath string, query request.Pairs) answer.Answer {
	forward := &answer.Forward{Set: x.identify()}
	hadCredential := slices.ContainsFunc(query, x.isQueryCredential)
	query = slices.DeleteFunc(slices.Clone(query), func(pair request.Pair) bool { return x.isQueryCredential(pair) || x.isQuerySelector(pair) })
	if target := request.Target(rawPath, query); target != x.req.Target {
		forward.Target = target
	}
	x.removeHeaders(forward)
	return answer.Answer{Forward: forward, Headers: x.responseHeaders(hadCredential)}
}

// identify returns the headers that tell the app who is calling. One without a value is left out.
func (x *exchange) identify() request.Headers {
	headers := make(request.Headers, 0, len(identityHeaders))
	set := func(name string, values ...string) {
		escaped := make([]string, 0, 4)
		for _, value := range values {
			escaped = append(escaped, escapeHeader(value))
		}
		if joined := strings.Join(escaped, ","); joined != "" {
			headers = append(headers, request.Header{Name: name, Value: joined})
		}
	}
	if c := x.caller; c.accepted() {
		set(headerPrefix+"subject", c.Subject)
		set(headerPrefix+"credential", c.decision.Caller.Credential)
		set(headerPrefix+"roles", c.decision.Caller.Roles...)
		set(headerPrefix+"workspace", c.decision.Caller.Workspace)
		set(headerPrefix+"scope", c.decision.Caller.Scope)
		set(headerPrefix+"root", c.decision.Root)
	}
	if x.client.IsValid() {
		set(headerPrefix+"client-ip", x.client.String())
	}
	return headers
}

// escapeHeader percent-encodes %, commas and all but printable ASCII. It encodes a space at either
// end too, since HTTP would drop it and make "alice " into "alice".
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

func (x *exchange) removeHeaders(forward *answer.Forward) {
	remove := func(name string) {
		if !forward.Set.Has(name) && !slices.Contains(forward.Remove, name) {
			forward.Remove = append(forward.Remove, name)
		}
	}
	for _, header := range x.req.Headers {
		if !strings.HasPrefix(header.Name, ":") && x.isForbidden(header) {
			remove(header.Name)
		}
	}
	if x.req.Buffering == request.BufferingUnknown {
		// Someone else's proxy may not have shown the check every header.
		for _, name := range slices.Concat(identityHeaders, request.SteeringHeaders) {
			remove(name)
		}
	}
	switch kept, dropped := x.req.Headers.WithoutCookies(x.isSecretCookie); {
	case dropped && kept == "":
		remove("cookie")
	case dropped:
		forward.Set = append(forward.Set, request.Header{Name: "cookie", Value: kept})
	}
}

// isForbidden reports whether a header of the client's must not reach the app.
func (x *exchange) isForbidden(header request.Header) bool {
	name := fold.Header(header.Name)
	sameName := func(other string) bool { return other != "" && fold.Header(other) == name }
	gate := x.policy.gate
	switch {
	case strings.HasPrefix(name, headerPrefix), header.Steers():
		return true
	case name == "authorization":
		return x.holdsAPIToken(header.Value) || x.holdsWebhookSecret(header)
	case slices.ContainsFunc(x.policy.webhookHeaders, sameName):
		return true
	case x.actsAsToken() && slices.ContainsFunc(gate.WorkspaceSelectors, func(l bundle.Location) bool { return sameName(l.Header) }):
		return true
	}
	return slices.ContainsFunc(gate.JWTFrom, func(l bundle.Location) bool { return sameName(l.Header) }) && x.holdsAPIToken(header.Value)
}

// holdsAPIToken looks at each word, so that it finds a token under any scheme and in joined headers.
func (x *exchange) holdsAPIToken(value string) bool {
	if token, _ := request.CutBearer(value); x.verifiedJWT != "" && token == x.verifiedJWT {
		return false
	}
	for word := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == ' ' || r == '\t' || r == ',' }) {
		if _, isToken := x.policy.tokens.Find(word); isToken || daemon.Resembles(word) {
			return true
		}
	}
	return false
}

// holdsWebhookSecret is for a header that other credentials use too, and so cannot go by its name.
func (x *exchange) holdsWebhookSecret(header request.Header) bool {
	if slices.Contains(x.policy.webhookHeaders, header.Name) {
		for _, secret := range x.policy.webhooks {
			if secret.matches(header.Value) {
				return true
			}
		}
	}
	return false
}

func (x *exchange) isSecretCookie(name, value string) bool {
	carriesJWTs := slices.ContainsFunc(x.policy.gate.JWTFrom, func(l bundle.Location) bool { return l.Cookie == name })
	isSession := x.policy.sessions != nil && name == x.policy.sessions.Spec.Cookie
	return name == bundle.TicketCookie || isSession || name != "" && carriesJWTs && x.holdsAPIToken(request.DecodeCookie(value))
}

// isQueryCredential leaves a parameter named ticket to the app where it is plainly the app's own.
func (x *exchange) isQueryCredential(pair request.Pair) bool {
	if pair.Resembles(ticket.Parameter) {
		takesTickets := x.route != nil && x.route.Spec.Ticket != nil
		if takesTickets && pair.Name == ticket.Parameter || ticket.Resembles(fold.Escapes(pair.Raw)) {
			return true
		}
	}
	return slices.ContainsFunc(x.policy.gate.JWTFrom, func(l bundle.Location) bool { return l.Query != "" && l.Query == pair.Name })
}

func (x *exchange) isQuerySelector(pair request.Pair) bool {
	return x.actsAsToken() &&
		slices.ContainsFunc(x.policy.gate.WorkspaceSelectors, func(l bundle.Location) bool { return l.Query != "" && pair.Resembles(l.Query) })
}

func (x *exchange) actsAsToken() bool {
	return x.caller.accepted() && x.caller.Token != ""
}

// responseHeaders keeps a URL with a credential out of Referer. It keeps out of shared caches, which hold
// back only for Authorization, what such a URL opened, a file that a cookie or another header opened, and
// an answer that sets a session cookie.
func (x *exchange) responseHeaders(credentialInQuery bool) request.Headers {
	var own, added request.Headers
	if x.route != nil {
		own = x.route.ResponseHeaders
	}
	byTicket := x.refusal == nil && x.caller.pass != nil
	if credentialInQuery || byTicket {
		added = append(added, request.Header{Name: "referrer-policy", Value: "no-referrer"})
	}
	if x.sessionCookie != "" {
		added = append(added, request.Header{Name: "set-cookie", Value: x.sessionCookie})
	}
	personal := x.refusal == nil && (x.caller.ByCookie || x.caller.byOtherHeader) && (len(x.route.Files) > 0 || x.route.Owner != nil)
	if (len(added) > 0 || personal) && !isPrivate(own.First("cache-control")) {
		added = append(added, request.Header{Name: "cache-control", Value: "private, no-cache"})
	}
	if byTicket && x.caller.pass.Folder != "" && !x.caller.ByCookie {
		added = append(added, request.Header{Name: "set-cookie", Value: x.caller.pass.Cookie(x.url.RawPath, x.req.IsHTTPS(), x.now)})
	}
	return withDefaults(added, own)
}

func isPrivate(cacheControl string) bool {
	for directive := range strings.SplitSeq(strings.ToLower(cacheControl), ",") {
		if directive = strings.TrimSpace(directive); directive == "private" || directive == "no-store" {
			return true
		}
	}
	return false
}

// withDefaults adds those of defaults that headers does not set.
func withDefaults(headers, defaults request.Headers) request.Headers {
	for _, header := range defaults {
		if !headers.Has(header.Name) {
			headers = append(headers, header)
		}
	}
	return headers
}
