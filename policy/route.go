package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/policy/bundle"
)

const defaultOnceTTL = 30 * 24 * time.Hour

// routeCompiler holds the state for compiling one pattern of a route. routeSteps lists the steps.
type routeCompiler struct {
	gate *gateCompiler
	at   field
	spec *v1alpha1.Route
	// match is the spec's match, or one of its additionalMatches. matchAt is its field.
	match     string
	matchAt   field
	pattern   pattern.Pattern
	ambiguous bool

	compiled bundle.Route
	rule     rule

	// Features set the fields below. Later steps read them, and so need not know which features exist.

	// userFields lists the fields in the route's spec that work only for a caller with a user ID.
	userFields []userField
	// hasHandler is set once a feature such as S3 or WebDAV handles the route's requests. A route may have only one such feature.
	hasHandler bool
	// servesFiles is set if responses may hold users' files, and takesFiles if request bodies may.
	servesFiles, takesFiles bool
	// streamsBody is set if the sidecar inspects the request body as it streams past, so that Envoy need not buffer all of it.
	streamsBody bool
}

type userField struct {
	name string
	// linkSuffices is set if the field also works for a caller who has no user ID but holds the link of a Share.
	linkSuffices bool
}

func (r *routeCompiler) needUser(set bool, field userField) {
	if set {
		r.userFields = append(r.userFields, field)
	}
}

// compileCommonFields compiles the route fields that have no step of their own in routeSteps.
func (r *routeCompiler) compileCommonFields() {
	spec := r.spec
	r.compiled = bundle.Route{
		Match:      r.match,
		Anonymous:  r.acceptsOnly(v1alpha1.CredentialPublic),
		Hide:       spec.Hide,
		Owner:      string(spec.Owner),
		Once:       string(spec.Once),
		SignOut:    spec.SignOut,
		Stream:     spec.Stream,
		NeedsRole:  spec.Role != "",
		TakesBasic: r.accepts(v1alpha1.CredentialToken) && r.gate.spec.Identity.BasicAuth,
	}
	r.rule = rule{Accept: sortedStrings(r.accept()), Scope: string(spec.Scope), Role: string(spec.Role), Owner: spec.Owner != "", Hide: spec.Hide}
	r.rule.DenyOnly = spec.OnViolation != ""
	r.rule.TokensInBrowser = spec.AllowAPITokensInBrowser
	r.checkTemplate(r.at.child("owner"), spec.Owner)
	r.checkTemplate(r.at.child("once"), spec.Once)
	if ttl := seconds(r.at.child("onceTTL"), spec.OnceTTL, defaultOnceTTL); spec.Once != "" {
		r.compiled.OnceTTL = ttl
	}
	r.needUser(len(spec.Files) > 0, userField{name: "files", linkSuffices: true})
	r.needUser(spec.Owner != "", userField{name: "owner"})
	r.needUser(spec.Role != "", userField{name: "role"})
	r.needUser(spec.SignOut, userField{name: "signOut"})
}

func (r *routeCompiler) accept() []v1alpha1.CredentialKind {
	if len(r.spec.Accept) == 0 {
		return []v1alpha1.CredentialKind{v1alpha1.CredentialUser}
	}
	return r.spec.Accept
}

func (r *routeCompiler) accepts(kind v1alpha1.CredentialKind) bool {
	return slices.Contains(r.accept(), kind)
}

func (r *routeCompiler) acceptsOnly(kind v1alpha1.CredentialKind) bool {
	return slices.Equal(r.accept(), []v1alpha1.CredentialKind{kind})
}

// acceptsUserless reports whether the route accepts public or webhook callers, who have no user ID.
func (r *routeCompiler) acceptsUserless() bool {
	return r.accepts(v1alpha1.CredentialPublic) || r.accepts(v1alpha1.CredentialWebhook)
}

// checkCallerFields reports fields that are unusable or have no effect, given the kinds of credential that the route accepts.
func (r *routeCompiler) checkCallerFields() {
	r.needUser(r.compiled.Place != nil, userField{name: r.compiled.Protocol, linkSuffices: true})
	for _, field := range r.userFields {
		if r.acceptsUserless() {
			r.at.child(field.name).invalid("", "needs a signed-in caller: remove it, or take public and webhook out of accept")
		}
	}
	bindsOnly := func(name string, set bool, kind v1alpha1.CredentialKind) {
		if set && !r.accepts(kind) {
			r.at.child(name).warn("", "has no effect unless accept has %s: add that, or remove this", kind)
		}
	}
	bindsOnly("scope", r.spec.Scope != "", v1alpha1.CredentialToken)
	bindsOnly("allowAPITokensInBrowser", r.spec.AllowAPITokensInBrowser && !r.accepts(v1alpha1.CredentialAgency), v1alpha1.CredentialToken)
	bindsOnly("targets", len(r.spec.Targets) > 0, v1alpha1.CredentialAgency)
	bindsOnly("ticket", r.spec.Ticket != nil, v1alpha1.CredentialTicket)
	bindsOnly("webhook", r.spec.Webhook != nil, v1alpha1.CredentialWebhook)
}

func (r *routeCompiler) compileWebhook() {
	switch webhook := r.spec.Webhook; {
	case !r.accepts(v1alpha1.CredentialWebhook):
	case webhook == nil:
		r.at.child("accept").invalid("webhook", "needs the field webhook: add its header and secretRef")
	default:
		r.compiled.Webhook = &bundle.Webhook{
			Header: strings.ToLower(string(webhook.Header)),
			Secret: r.gate.useSecret(r.at.child("webhook.secretRef"), &webhook.SecretRef, oneValue),
		}
	}
}

// compileBodyCap sets the largest request body. It must run after every template is checked, because any template may read the body.
func (r *routeCompiler) compileBodyCap() {
	r.compiled.MaxBodyBytes = cmp.Or(r.spec.MaxBodyBytes, r.gate.config.MaxBodyBytes)
	switch {
	case r.streamsBody:
		r.compiled.ReadsBody = true
		r.compiled.MaxBodyBytes = r.spec.MaxBodyBytes
	case r.compiled.ReadsBody && r.spec.MaxBodyBytes > bundle.MaxBufferedBytes:
		r.at.child("maxBodyBytes").invalid("", "must be at most %d on a route that reads the body", bundle.MaxBufferedBytes)
	case r.compiled.ReadsBody:
		r.compiled.MaxBodyBytes = min(r.compiled.MaxBodyBytes, bundle.MaxBufferedBytes)
	case r.takesFiles:
		r.compiled.MaxBodyBytes = r.spec.MaxBodyBytes
	}
}

// compileWatched marks a route whose responses the sidecar must see. A route that mints tickets is exempt: the sidecar answers it itself.
func (r *routeCompiler) compileWatched() {
	countsFailures := slices.ContainsFunc(r.compiled.Limits, func(name string) bool { return r.gate.config.Limits[name].Failures })
	if r.compiled.Mint == "" && (r.spec.Stream || r.spec.Once != "" || r.spec.SignOut || countsFailures) {
		r.compiled.Watched = true
	}
}

func (r *routeCompiler) parseMatch() bool {
	var err error
	r.pattern, err = pattern.Parse(r.match)
	if err != nil {
		r.matchAt.invalid(r.match, "%v", err)
		return false
	}
	if first := r.pattern.Segments[0]; first.Kind == pattern.Literal && strings.EqualFold(first.Text, bundle.ReservedSegment) {
		r.matchAt.invalid(r.match, "the sidecar itself answers under /%s/: choose another path", bundle.ReservedSegment)
		return false
	}
	return true
}

// knownMethods are those of HTTP and WebDAV, and others that are in common use.
var knownMethods = []string{
	"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "CONNECT", "QUERY", "PURGE",
	"PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT", "SEARCH", "ACL", "MKCALENDAR",
}

// checkMethodName warns of a method that is probably a slip. Its route would match nothing, and leave its requests to a wider route.
func (r *routeCompiler) checkMethodName() {
	switch method := r.pattern.Method; {
	case method == "" || slices.Contains(knownMethods, method):
	case method == "ALL" || method == "ANY":
		r.matchAt.warn(r.match, "takes only requests whose method is the word %s: to take every method, write the path alone", method)
	default:
		if advice := suggest.Nearest(method, slices.Values(knownMethods), ""); advice != "" {
			r.matchAt.warn(r.match, "has a method that few clients send: %s", advice)
		}
	}
}

func (r *routeCompiler) checkAmbiguity(earlier []*routeCompiler) {
	for _, other := range earlier {
		if pattern.Ambiguous(r.pattern, other.pattern) {
			r.reportAmbiguity(other)
			other.reportAmbiguity(r)
		}
	}
}

// reportAmbiguity reports only the first route that conflicts with r, so that n routes give at most n messages.
func (r *routeCompiler) reportAmbiguity(rival *routeCompiler) {
	if !r.ambiguous {
		r.ambiguous = true
		r.matchAt.invalid(r.match,
			"some requests match %q too, and neither is more specific: narrow the method, path or parameter of one", rival.match)
	}
}
