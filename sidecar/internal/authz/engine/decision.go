package engine

import (
	"errors"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Decision is the Rego library's answer.
type Decision struct {
	// Refusal is nil when the request is allowed.
	Refusal *response.Refusal
	// TryNext means that the route does not take this credential, so another one may count.
	TryNext bool
	// SignOut means that the refusal is a violation.
	SignOut bool

	Caller Caller
	// Root is what the app is told of the caller's root, or "" on a route without files.
	Root string
	// Share and SharedBy are the Share that the request needed, and its owner.
	Share, SharedBy string
	// RootListings are the indexes of the files that list a root itself.
	RootListings []int
	// OwnRoots and SharedRoots are those that the caller may list, on a route that sends them.
	OwnRoots, SharedRoots []string
	// Claims are set for an Input that is WithClaims.
	Claims Claims
	// Carry is set for an Input that is Minting.
	Carry Claims

	// Until is the next moment at which something that the decision read expires, or zero.
	Until int64
	// thisPathOnly is set for a refusal that may not hold for the paths below its own.
	thisPathOnly bool
	// shownToCustom is nil unless custom Rego has yet to be asked.
	shownToCustom *shown
}

// shown is the library's part in the input of custom Rego. It keeps no slice of a request's text, which
// would keep the whole request in the cache.
type shown struct {
	files []resolvedFile
	// views are the caller's, and then one for each owner of a token or Share that the allow rests on.
	views []view
}

type resolvedFile struct{ bucket, path string }

// view is one principal that custom Rego must allow.
type view struct {
	principal *ast.Term
	// An owner is shown only some files, which ownersFiles has by their indexes.
	isOwner     bool
	ownersFiles []int
}

func readShown(input, owners value) *shown {
	if input.term == nil {
		return nil
	}
	readFile := func(file value) resolvedFile {
		return resolvedFile{bucket: file.get("bucket").text(), path: strings.Clone(file.get("path").text())}
	}
	readOwner := func(owner value) view {
		return view{principal: owner.get("principal").term, isOwner: true, ownersFiles: items(owner.get("files"), value.number)}
	}
	caller := view{principal: input.get("principal").term}
	return &shown{files: items(input.get("files"), readFile), views: append([]view{caller}, items(owners, readOwner)...)}
}

// Caller is what the app is told of the caller, beside the user ID.
type Caller struct {
	Credential, Workspace, Scope string
	Roles                        []string
}

// Claims are the parts of a principal that a decision needed.
type Claims struct {
	Email         string
	Groups, Roles []string
}

func readClaims(v value) Claims {
	return Claims{Email: v.get("email").text(), Groups: items(v.get("groups"), value.text), Roles: items(v.get("roles"), value.text)}
}

func readDecision(result *ast.Term) (*Decision, error) {
	d := value{result}
	caller := d.get("caller")
	decision := &Decision{
		TryNext:      d.get("try_next").isTrue(),
		SignOut:      d.get("sign_out").isTrue(),
		Root:         d.get("root").text(),
		Share:        d.get("share").get("name").text(),
		SharedBy:     d.get("share").get("shared_by").text(),
		thisPathOnly: d.get("this_path_only").isTrue(),
		Caller: Caller{
			Credential: caller.get("credential").text(),
			Workspace:  caller.get("workspace").text(),
			Scope:      caller.get("scope").text(),
			Roles:      items(caller.get("roles"), value.text),
		},
		RootListings: items(d.get("root_listings"), value.number),
		OwnRoots:     items(d.get("roots").get("own"), value.text),
		SharedRoots:  items(d.get("roots").get("shared"), value.text),
		Claims:       readClaims(d.get("claims")),
		Carry:        readClaims(d.get("carry")),
	}
	if d.get("allow").isTrue() {
		decision.shownToCustom = readShown(d.get("custom_input"), d.get("custom_owners"))
		return decision, nil
	}
	decision.Refusal = &response.Refusal{Status: d.get("status").number(), Code: d.get("code").text(), Message: d.get("message").text(), Reason: d.get("reason").text()}
	if decision.Refusal.Status < 400 || decision.Refusal.Code == "" {
		return nil, errors.New("the decision is neither an allow nor a refusal")
	}
	return decision, nil
}

// value reads a Rego value. What is absent, or of another type, reads as the zero value.
type value struct{ term *ast.Term }

func as[T ast.Value](v value) (converted T, ok bool) {
	if v.term != nil {
		converted, ok = v.term.Value.(T)
	}
	return converted, ok
}

func (v value) get(key string) value {
	if members, ok := as[ast.Object](v); ok {
		return value{members.Get(ast.InternedTerm(key))}
	}
	return value{}
}

func (v value) isTrue() bool {
	b, _ := as[ast.Boolean](v)
	return bool(b)
}

func isEmptySet(term *ast.Term) bool {
	set, isSet := as[ast.Set](value{term})
	return isSet && set.Len() == 0
}

func (v value) text() string {
	s, _ := as[ast.String](v)
	return string(s)
}

func (v value) number() int {
	n, _ := as[ast.Number](v)
	i, _ := n.Int()
	return i
}

func items[T any](v value, read func(value) T) []T {
	array, ok := as[*ast.Array](v)
	if !ok || array.Len() == 0 {
		return nil
	}
	all := make([]T, array.Len())
	for i := range all {
		all[i] = read(value{array.Elem(i)})
	}
	return all
}
