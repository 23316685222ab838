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
	// TryNext means that the route does not accept this credential, so the pipeline should try the request's next one.
	TryNext bool
	// SignOut means that the caller asked for a path outside their roots, and must be signed out.
	SignOut bool

	Caller Caller
	// Root is the caller's root, for the header x-pinfold-root. It is "" on a route without files.
	Root string
	// Share names the Share that gave access, and SharedBy names its owner. Both are empty if the request needed no Share.
	Share, SharedBy string
	// Rename means that only a drop box allows the request, so its file must be stored under a new name.
	Rename bool
	// RootListings holds the index, in Input.Facts.Files, of each file that asks for a listing of a root folder itself.
	RootListings []int
	// OwnRoots and SharedRoots are the roots that the caller may list. They are set only on a route with sendRoots.
	OwnRoots, SharedRoots []string
	// Claims are the caller's claims. They are set only if Input.WithClaims is set.
	Claims Claims
	// Carry holds the claims that a new ticket must carry. It is set only if Input.Minting is set.
	Carry Claims

	// Until is the earliest Unix time at which any of the decision's data expires. It is zero if none of that data expires.
	Until int64
	// thisPathOnly marks a refusal that may not apply to deeper paths, so that it must not be reused for them.
	thisPathOnly bool
	// shownToCustom is the input for custom Rego. It is nil unless custom Rego must still be evaluated.
	shownToCustom *shown
}

// shown is the part of custom Rego's input that the Rego library computes. It holds no substring of the
// request, because a substring would keep the whole request in the cache's memory.
type shown struct {
	files []resolvedFile
	// views holds the caller's view first, and then a view for the owner of each token or Share that was needed to allow the request.
	views []view
}

type resolvedFile struct{ bucket, path string }

// view is one principal for whom custom Rego is evaluated. The request is allowed only if custom Rego denies nothing in any view.
type view struct {
	principal *ast.Term
	// isOwner marks the owner of a token or Share. An owner's view has only the files whose indexes are in ownersFiles.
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

// Caller holds the details of the caller that the app gets in headers, besides the user ID.
type Caller struct {
	Credential, Workspace, Scope string
	Roles                        []string
}

// Claims are a caller's email, groups and roles, as a Decision returns them.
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
		Rename:       d.get("rename").isTrue(),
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

// value reads a Rego value. A value that is absent, or of the wrong type, reads as Go's zero value.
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
