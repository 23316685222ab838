package decide

import (
	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Input is everything that a decision may read of a request.
type Input struct {
	// Now is in seconds since the Unix epoch.
	Now int64
	// Path is decoded, and Route is the route's match.
	Method, Path, Route string
	Principal           identity.Principal
	// FromBrowser is set when the request has Origin or Referer.
	FromBrowser bool
	// Plantable is set when a cookie authenticates a request that another page could have caused.
	Plantable bool
	// ForeignOrigin is set when a cookie authenticates a write from an origin that is not allowed.
	ForeignOrigin bool
	Facts         facts.Facts
	// Minting asks which claims a ticket for this request must carry.
	Minting bool
}

func (in *Input) term() *ast.Term {
	files := make([]*ast.Term, len(in.Facts.Files))
	for i, file := range in.Facts.Files {
		files[i] = make(object, 0, 5).
			text("operation", file.Operation).text("bucket", file.Bucket).text("path", file.Path.Clean).
			flag("traversal", file.Path.Traversal).flag("relative", file.Relative).term()
	}
	targets := make([]*ast.Term, len(in.Facts.Targets))
	for i, target := range in.Facts.Targets {
		targets[i] = object{}.text("type", target.Type).text("id", target.ID).term()
	}
	return make(object, 0, 12).
		with("now", ast.IntNumberTerm(int(in.Now))).
		text("method", in.Method).text("path", in.Path).text("route", in.Route).
		with("principal", in.principal()).
		with("files", ast.ArrayTerm(files...)).
		with("targets", ast.ArrayTerm(targets...)).
		optional("owner", in.Facts.Owner).
		problem("malformed", in.Facts.Malformed).
		problem("malformed_targets", in.Facts.MalformedTargets).
		flag("minting", in.Minting).term()
}

func (in *Input) principal() *ast.Term {
	p := &in.Principal
	return make(object, 0, 10).
		text("credential", string(p.Credential)).
		optional("subject", p.Subject).optional("email", p.Email).
		optional("workspace", p.Workspace).optional("token", p.Token).
		list("groups", p.Groups).list("roles", p.Roles).
		flag("from_browser", in.FromBrowser).flag("plantable", in.Plantable).flag("foreign_origin", in.ForeignOrigin).term()
}

// object builds a Rego object without reflection. What is empty or false is left out, since in Rego
// an empty string is true.
type object [][2]*ast.Term

func (o object) with(key string, value *ast.Term) object {
	return append(o, ast.Item(ast.InternedTerm(key), value))
}

func (o object) text(key, value string) object {
	return o.with(key, ast.StringTerm(value))
}

func (o object) optional(key, value string) object {
	if value == "" {
		return o
	}
	return o.text(key, value)
}

func (o object) problem(key string, err error) object {
	if err == nil {
		return o
	}
	return o.text(key, answer.Sentence(err))
}

func (o object) flag(key string, set bool) object {
	if !set {
		return o
	}
	return o.with(key, ast.InternedTerm(true))
}

func (o object) list(key string, values []string) object {
	if len(values) == 0 {
		return o
	}
	terms := make([]*ast.Term, len(values))
	for i, value := range values {
		terms[i] = ast.StringTerm(value)
	}
	return o.with(key, ast.ArrayTerm(terms...))
}

func (o object) term() *ast.Term {
	return ast.ObjectTerm(o...)
}
