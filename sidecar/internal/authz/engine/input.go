package engine

import (
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Input is everything that a decision may read of a request.
type Input struct {
	// Now is in seconds since the Unix epoch.
	Now int64
	// Path is decoded, and Route is the route's match.
	Method, Path, Route string
	Principal           *identity.Principal
	// FromBrowser is set when the request has Origin or Referer.
	FromBrowser bool
	// DenyOnly says that a path outside the caller's roots is refused without a sign-out, because someone else's page
	// or link could have caused the request.
	DenyOnly bool
	// ForeignOrigin is set when a cookie authenticates a write from an origin that is not allowed.
	ForeignOrigin bool
	Facts         facts.Facts
	// Minting asks which claims a ticket for this request must carry.
	Minting bool
	// ForTicketOnly is set for a mint whose own route may mint for one that accepts only tickets.
	ForTicketOnly bool
	// UnlistedOrigin is set where the Gate checks every origin, and the request's is not allowed.
	UnlistedOrigin bool
	// WithClaims asks for the caller's email and groups.
	WithClaims bool

	// deferCustom asks for the input of custom Rego in place of its verdict.
	deferCustom bool
}

// A decision's time budget. The library needs a small part of it: it is there to stop custom Rego.
const (
	baseBudget    = time.Second
	budgetPerItem = 5 * time.Millisecond
	maxBudget     = 8 * time.Second
)

func (in *Input) budget() time.Duration {
	return min(baseBudget+time.Duration(len(in.Facts.Files)+len(in.Facts.Targets))*budgetPerItem, maxBudget)
}

// encode appends all that Rego is shown but the time. It is the only list of the input's fields: the cache's
// key is its digest, and Rego's input is decoded from it.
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
	return e.end().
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
		// Released bundles fix these two names. Rego treats them alike.
		flag("plantable", in.DenyOnly).
		flag("s3", p.DenyOnly)
}

func sentence(err error) string {
	if err == nil {
		return ""
	}
	return response.Sentence(err)
}

// term returns Rego's input.
func (in *Input) term() *ast.Term {
	return in.encode(nil).term(nowMember(in.Now))
}

func nowMember(now int64) member {
	return ast.Item(ast.InternedTerm("now"), ast.IntNumberTerm(int(now)))
}
