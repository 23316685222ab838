package decide

import (
	"encoding/binary"
	"time"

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

// describe appends all that term shows Rego but the time, so that no two inputs append the same.
func (in *Input) describe(out []byte) []byte {
	p := &in.Principal
	out = appendTexts(out, in.Method, in.Path, in.Route, in.Facts.Owner, sentence(in.Facts.Malformed), sentence(in.Facts.MalformedTargets),
		string(p.Credential), p.Subject, p.Email, p.Workspace, p.Token)
	out = appendTexts(appendTexts(out, p.Groups...), p.Roles...)
	out = appendFlags(out, in.FromBrowser, in.Plantable, in.ForeignOrigin, in.Minting, in.deferCustom, p.S3)
	out = binary.AppendVarint(out, int64(len(in.Facts.Files)))
	for i := range in.Facts.Files {
		file := &in.Facts.Files[i]
		out = appendFlags(appendTexts(out, file.Operation, file.Bucket, file.Path.Clean), file.Path.Traversal, file.Relative)
	}
	for _, target := range in.Facts.Targets {
		out = appendTexts(out, target.Type, target.ID)
	}
	return out
}

func appendTexts(out []byte, texts ...string) []byte {
	out = binary.AppendVarint(out, int64(len(texts)))
	for _, text := range texts {
		out = append(binary.AppendVarint(out, int64(len(text))), text...)
	}
	return out
}

func appendFlags(out []byte, flags ...bool) []byte {
	var bits byte
	for _, set := range flags {
		if bits <<= 1; set {
			bits |= 1
		}
	}
	return append(out, bits)
}

func sentence(err error) string {
	if err == nil {
		return ""
	}
	return answer.Sentence(err)
}

func (in *Input) term() *ast.Term {
	files := make([]*ast.Term, len(in.Facts.Files))
	for i, file := range in.Facts.Files {
		files[i] = make(object, 0, 5).
			text("operation", file.Operation).text("bucket", file.Bucket).text("path", file.Path.Clean).
			flag("traversal", file.Path.Traversal).flag("relative", file.Relative).term()
	}
	return make(object, 0, 12).
		with("now", ast.IntNumberTerm(int(in.Now))).
		text("method", in.Method).text("path", in.Path).text("route", in.Route).
		with("principal", in.principal()).
		with("files", ast.ArrayTerm(files...)).
		with("targets", in.targets()).
		optional("owner", in.Facts.Owner).
		optional("malformed", sentence(in.Facts.Malformed)).
		optional("malformed_targets", sentence(in.Facts.MalformedTargets)).
		flag("minting", in.Minting).flag("defer_custom", in.deferCustom).term()
}

func (in *Input) targets() *ast.Term {
	targets := make([]*ast.Term, len(in.Facts.Targets))
	for i, target := range in.Facts.Targets {
		targets[i] = object{}.text("type", target.Type).text("id", target.ID).term()
	}
	return ast.ArrayTerm(targets...)
}

func (in *Input) principal() *ast.Term {
	p := &in.Principal
	return make(object, 0, 10).
		text("credential", string(p.Credential)).
		optional("subject", p.Subject).optional("email", p.Email).
		optional("workspace", p.Workspace).optional("token", p.Token).
		list("groups", p.Groups).list("roles", p.Roles).
		flag("from_browser", in.FromBrowser).flag("s3", p.S3).flag("plantable", in.Plantable).flag("foreign_origin", in.ForeignOrigin).term()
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
