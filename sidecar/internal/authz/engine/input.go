package engine

import (
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Input holds all the facts about a request that a decision may read.
type Input struct {
	// Now is in seconds since the Unix epoch.
	Now int64
	// Path is the decoded URL path. Route is the pattern of the route that matched.
	Method, Path, Route string
	Principal           *identity.Principal
	// FromBrowser is set when the request has an Origin or Referer header.
	FromBrowser bool
	// DenyOnly says that a path outside the caller's roots is refused without a sign-out, because someone else's page
	// or link could have caused the request.
	DenyOnly bool
	// ForeignOrigin is set for a write from a disallowed origin, if a cookie authenticated the write or the handler checks every write's origin.
	ForeignOrigin bool
	Facts         facts.Facts
	// Links names the Shares whose links the caller's browser has used. A path under one of them is refused without a sign-out.
	Links []string
	// RenamesIn is set if the sidecar can store the request's one file under a new name. It is that file's folder, in the form of a root.
	RenamesIn *string
	// Minting is set when a ticket is requested for this request. Rego then returns the claims that the ticket must carry.
	Minting bool
	// ForTicketOnly is set when the route that issues the ticket is allowed to issue tickets for ticket-only routes.
	ForTicketOnly bool
	// UnlistedOrigin is set when the Gate checks the origin of every request, and this request's origin is not allowed.
	UnlistedOrigin bool
	// WithClaims asks Rego to return the caller's email and groups.
	WithClaims bool

	// deferCustom asks the Rego library to return custom Rego's input, instead of evaluating custom Rego.
	deferCustom bool
}

// The time allowed for one decision. The limit exists to stop slow custom Rego; Pinfold's own Rego needs a fraction of it.
const (
	baseBudget    = time.Second
	budgetPerItem = 5 * time.Millisecond
	maxBudget     = 8 * time.Second
)

func (in *Input) budget() time.Duration {
	return min(baseBudget+time.Duration(len(in.Facts.Files)+len(in.Facts.Targets))*budgetPerItem, maxBudget)
}

// encode appends Rego's whole input, except the time. This is the only list of the input's fields: the cache
// key is the digest of these bytes, and Rego's input is decoded from them.
func (in *Input) encode(e encoder) encoder {
	e = e.text("method", in.Method).text("path", in.Path).text("route", in.Route).array("targets")
	for _, target := range in.Facts.Targets {
		e = e.object("").text("type", target.Type).text("id", target.ID).end()
	}
	e = e.end()
	e = in.encodePrincipal(e.object("principal")).end()
	e = e.array("files")
	for i := range in.Facts.Files {
		file := &in.Facts.Files[i]
		e = e.object("").text("operation", file.Operation).text("bucket", file.Bucket).text("path", file.Path.Clean)
		e = e.flag("traversal", file.Path.Traversal).flag("relative", file.Relative).flag("below_root", file.BelowRoot).end()
	}
	e = e.end()
	if in.RenamesIn != nil {
		e = e.text("renames_in", *in.RenamesIn)
	}
	return e.list("links", in.Links).
		optional("owner", in.Facts.Owner).
		optional("malformed", sentence(in.Facts.Malformed)).
		optional("malformed_targets", sentence(in.Facts.MalformedTargets)).
		optional("roots_of", in.Facts.RootsOf).
		flag("minting", in.Minting).
		flag("for_ticket_only", in.ForTicketOnly).
		flag("unlisted_origin", in.UnlistedOrigin).
		flag("with_claims", in.WithClaims).
		flag("defer_custom", in.deferCustom)
}

func (in *Input) encodePrincipal(e encoder) encoder {
	p := in.Principal
	return e.text("credential", string(p.Credential)).
		optional("subject", p.Subject).
		optional("email", p.Email).
		optional("workspace", p.Workspace).
		optional("token", p.Token).
		optional("share", p.Share).
		flag("tentative", p.Tentative).
		flag("by_session", p.Credential == identity.User && p.Session != "").
		list("groups", p.Groups).
		list("roles", p.Roles).
		flag("from_browser", in.FromBrowser).
		flag("foreign_origin", in.ForeignOrigin).
		// Bundles from earlier releases read the keys plantable and s3, so neither can be renamed. Both mean "refuse without a sign-out".
		flag("plantable", in.DenyOnly).
		flag("s3", p.DenyOnly)
}

func sentence(err error) string {
	if err == nil {
		return ""
	}
	return response.Sentence(err)
}

// term returns the Input as a Rego value.
func (in *Input) term() *ast.Term {
	return in.encode(nil).term(in.Now)
}
