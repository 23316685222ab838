package policy

import (
	"cmp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/policy/bundle"
)

// routeCompiler compiles one route.
type routeCompiler struct {
	gate      *gateCompiler
	at        field
	spec      *v1alpha1.Route
	pattern   pattern.Pattern
	ambiguous bool

	compiled bundle.Route
}

func (r *routeCompiler) compile() {
	r.compiled = bundle.Route{
		Match:     r.spec.Match,
		Anonymous: slices.Equal(r.accept(), []v1alpha1.CredentialKind{v1alpha1.CredentialPublic}),
		Hide:      r.spec.Hide,
		Owner:     string(r.spec.Owner),
		Once:      string(r.spec.Once),
		SignOut:   r.spec.SignOut,
		Stream:    r.spec.Stream,
		S3:        r.spec.S3,
	}
	r.checkTemplate(r.at.child("owner"), r.spec.Owner)
	r.checkTemplate(r.at.child("once"), r.spec.Once)
	if ttl := seconds(r.at.child("onceTTL"), r.spec.OnceTTL, defaultOnceTTL); r.spec.Once != "" {
		r.compiled.OnceTTL = ttl
	}
	if r.spec.S3 {
		r.compiled.S3Prefix = r.s3Prefix()
	}
	r.compileProtocol()
	r.compileAppFields()
	r.checkCallerFields()
	r.checkLinks()
	r.checkRole()
	r.checkMethods()
	r.compileFiles()
	r.compileTargets()
	r.compileTicket()
	r.compileMint()
	r.compileWebhook()
	r.compileLimits()
	r.compiled.ResponseHeaders = compileHeaders(r.at.child("responseHeaders"), r.spec.ResponseHeaders)
	r.sandboxFiles()
	r.compileBodyCap()
	countsFailures := slices.ContainsFunc(r.compiled.Limits, func(name string) bool { return r.gate.config.Limits[name].Failures })
	follows := r.spec.Stream || r.spec.Once != "" || r.spec.SignOut || countsFailures
	r.compiled.Watched = r.spec.Mint == nil && follows || r.spec.Upload != nil || r.spec.Tus != nil
}

func (r *routeCompiler) rule() rule {
	return rule{
		Accept: sortedStrings(r.accept()),
		Scope:  string(r.spec.Scope),
		Role:   string(r.spec.Role),
		Owner:  r.spec.Owner != "",
		Hide:   r.spec.Hide,

		Forgives:     r.spec.OnViolation != "" || r.spec.WebDAV != nil,
		ScopeByFiles: r.spec.WebDAV != nil,
		TicketOnly:   r.gate.mintsForTicketOnly && slices.Equal(r.accept(), []v1alpha1.CredentialKind{v1alpha1.CredentialTicket}),
	}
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

// nameless reports whether a caller with no user ID can open the route.
func (r *routeCompiler) nameless() bool {
	return r.accepts(v1alpha1.CredentialPublic) || r.accepts(v1alpha1.CredentialWebhook)
}

// checkCallerFields reports fields that could not bind the route's callers.
func (r *routeCompiler) checkCallerFields() {
	needsUser := func(name string, set bool) {
		if set && r.nameless() {
			r.at.child(name).invalid("", "needs a signed-in caller: remove it, or take public and webhook out of accept")
		}
	}
	needsUser("files", len(r.spec.Files) > 0)
	needsUser("owner", r.spec.Owner != "")
	needsUser("role", r.spec.Role != "")
	needsUser("signOut", r.spec.SignOut)
	needsUser("mint", r.spec.Mint != nil)
	needsUser("s3", r.spec.S3)
	needsUser("sendRoots", r.spec.SendRoots != nil)
	needsUser(r.compiled.Protocol, r.compiled.Place != nil)

	bindsOnly := func(name string, set bool, kind v1alpha1.CredentialKind) {
		if set && !r.accepts(kind) {
			r.at.child(name).warn("", "has no effect unless accept has %s: add that, or remove this", kind)
		}
	}
	bindsOnly("scope", r.spec.Scope != "", v1alpha1.CredentialToken)
	bindsOnly("targets", len(r.spec.Targets) > 0, v1alpha1.CredentialAgency)
	bindsOnly("ticket", r.spec.Ticket != nil, v1alpha1.CredentialTicket)
	bindsOnly("webhook", r.spec.Webhook != nil, v1alpha1.CredentialWebhook)

	if r.spec.S3 && (len(r.spec.Files) > 0 || r.spec.Mint != nil) {
		r.at.child("s3").invalid("", "finds the files in the S3 request itself: remove files and mint")
	}
	if r.spec.S3 && !r.nameless() && !r.accepts(v1alpha1.CredentialUser) && !r.accepts(v1alpha1.CredentialToken) {
		r.at.child("s3").invalid("", "takes only credentials that a user or a token has fetched: add one of those to accept")
	}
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

// compileBodyCap comes after every template has been checked, since any of them may read the body.
func (r *routeCompiler) compileBodyCap() {
	writes := slices.ContainsFunc(r.spec.Files, func(file v1alpha1.FileCheck) bool { return file.Operation == v1alpha1.OperationWrite })
	r.compiled.MaxBodyBytes = cmp.Or(r.spec.MaxBodyBytes, r.gate.config.MaxBodyBytes)
	switch {
	case r.spec.Upload != nil:
		r.compiled.ReadsBody = true
		r.compiled.MaxBodyBytes = r.spec.MaxBodyBytes
	case r.compiled.ReadsBody && r.spec.MaxBodyBytes > bundle.MaxBufferedBytes:
		r.at.child("maxBodyBytes").invalid("", "must be at most %d on a route that reads the body", bundle.MaxBufferedBytes)
	case r.compiled.ReadsBody:
		r.compiled.MaxBodyBytes = min(r.compiled.MaxBodyBytes, bundle.MaxBufferedBytes)
	case writes || r.spec.S3 || r.compiled.Place != nil:
		r.compiled.MaxBodyBytes = r.spec.MaxBodyBytes
	}
}
