package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

// maxRootsNamed is how many of the caller's roots a refusal lists.
const maxRootsNamed = 5

var (
	refusedNoKeys   = response.Unavailable("The key for S3 credentials is missing. Tell an administrator.")
	refusedNoStore  = response.Unavailable("A Secret that this bucket needs is missing. Tell an administrator.")
	refusedNoBucket = response.Refuse(http.StatusForbidden, "NO_GRANT", "You hold no grant in this bucket. Check its name, or ask for access.")
	refusedFarCopy  = response.Malformed(errors.New("these two buckets are not at one store under one key: download the file, and upload it"))
)

// parsed is the Call's State once the request's signature has been verified: the S3 operation, or the error from parsing it.
type parsed struct {
	operation *Request
	err       error
}

func (g *gateway) authenticate(ctx context.Context, c *feature.Call, _ int) feature.Credential {
	signed, err := sigv4.Parse(c.Request, c.URL)
	if err != nil {
		return feature.Credential{Refusal: response.Unauthorized(err)}
	}
	if g.keys == nil {
		return feature.Credential{Refusal: refusedNoKeys}
	}
	holder, err := Authenticate(g.keys, signed, c.Time)
	if err != nil {
		return feature.Credential{Refusal: response.Unauthorized(err)}
	}
	principal := holder.Principal()
	// The authorizer refuses an API token's principal without TokenHash. Set it only if the credentials were fetched with the token's current secret.
	if hash := c.Policy.Data.Tokens[holder.Token].Hash; holder.Token != "" && holder.Sealed(g.keys, hash) {
		principal.TokenHash = hash
	}
	if signed.Lifetime > 0 {
		principal.Place = identity.InSignedURL
	}
	if c.Time.Unix() >= holder.Expires {
		// refusedExpired makes a client fetch new credentials. If there is another reason to refuse, such as a sign-out, give that reason instead.
		access := &authz.Access{Input: engine.Input{Principal: principal}, Time: c.Time, Hidden: c.Route.Spec.Hide}
		_, refusal := c.Policy.Authorizer.Verify(ctx, access)
		return feature.Credential{Principal: principal, Refusal: cmp.Or(refusal, refusedExpired)}
	}
	operation, err := Parse(c.Request, c.URL.Segments[c.Route.Spec.S3Prefix:], signed)
	c.State = parsed{operation, err}
	return feature.Credential{Principal: principal}
}

func files(c *feature.Call) ([]facts.File, error) {
	state, signed := c.State.(parsed)
	switch {
	case !signed:
		return nil, errUnknown
	case state.err != nil:
		return nil, state.err
	}
	return state.operation.Files, nil
}

func (g *gateway) serve(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	operation := c.State.(parsed).operation
	if operation.Action.Local() {
		return g.answer(ctx, c, operation)
	}
	return g.forward(c, operation)
}

func (g *gateway) forward(c *feature.Call, operation *Request) (response.Response, *response.Refusal) {
	bucket, isS3 := g.buckets[operation.Bucket]
	var source *Bucket
	if operation.Source != nil {
		source = g.buckets[operation.Source.Bucket]
	}
	switch {
	case !isS3:
		return response.Response{}, refusedNoBucket
	case bucket == nil:
		return response.Response{}, refusedNoStore
	case operation.Source != nil && !bucket.Reaches(source):
		return response.Response{}, refusedFarCopy
	}
	return response.Response{Forward: bucket.Forward(operation, c.Request.Headers, source, c.Time)}, nil
}

// answer serves ListBuckets and bucket probes from the caller's grants, because the S3 store would give every user the same answer.
func (g *gateway) answer(ctx context.Context, c *feature.Call, operation *Request) (response.Response, *response.Refusal) {
	buckets := []string{operation.Bucket}
	if operation.Action == ListBuckets {
		isAlias := func(id string) bool { return g.specs[id].Name != id }
		buckets = slices.DeleteFunc(slices.Collect(maps.Keys(g.specs)), isAlias)
	}
	held, refusal := g.heldRoots(ctx, c, buckets...)
	switch {
	case refusal != nil:
		return response.Response{}, refusal
	case operation.Action == ListBuckets:
		return operation.AnswerBuckets(slices.Sorted(maps.Keys(held))), nil
	case len(held) == 0:
		return response.Response{}, refusedNoBucket
	}
	return operation.AnswerProbe(), nil
}

// heldRoots asks Rego for the caller's roots (the folders they may use) in each bucket. It skips buckets that are not served over S3.
func (g *gateway) heldRoots(ctx context.Context, c *feature.Call, buckets ...string) (map[string][]string, *response.Refusal) {
	buckets = slices.DeleteFunc(buckets, func(id string) bool { return g.specs[id].Name == "" })
	held, err := c.Policy.Authorizer.HeldRoots(ctx, c.Principal(), buckets, c.Time.Unix())
	if err != nil {
		return nil, c.InternalError(err)
	}
	return held, nil
}

// guide helps a refused caller to find their roots. It answers a listing of a parent folder with the subfolders that lead to the roots. For any
// other path outside the roots, it adds the roots' names to the refusal.
func (g *gateway) guide(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	refusal := c.Refusal()
	state := c.State.(parsed)
	if errors.Is(state.err, errSignedChunks) {
		return response.Response{}, refusedSignedChunks
	}
	if refusal.Code != "PATH_OUTSIDE_ROOT" && refusal.Code != "READ_NOT_ALLOWED" {
		return response.Response{}, refusal
	}
	operation := state.operation
	held, _ := g.heldRoots(ctx, c, operation.Bucket)
	roots := held[operation.Bucket]
	if len(roots) == 0 {
		return response.Response{}, refusal
	}
	if folder := rootListing(operation, roots); folder != nil {
		c.Named = folder.Files
		if refusal := c.Authorize(ctx); refusal == nil {
			return g.forward(c, folder)
		}
	}
	if folders, leads := operation.AnswerAbove(roots); leads {
		c.Named = nil
		return folders, c.Authorize(ctx)
	}
	named := strings.Join(roots[:min(len(roots), maxRootsNamed)], ", ")
	return response.Response{}, response.Refuse(refusal.Status, refusal.Code, fmt.Sprintf("%s Your folders in %s: %s", refusal.Message, operation.Bucket, named))
}

// rootListing turns a listing with the prefix "a/b" into a listing of "a/b/", if "a/b/" is one of the roots. It returns nil for other requests.
func rootListing(operation *Request, roots []string) *Request {
	lists := operation.Action == List || operation.Action == ListOther
	if !lists || !slices.Contains(roots, operation.Parameter("prefix")+"/") {
		return nil
	}
	folder, err := operation.AsFolder()
	if err != nil {
		return nil
	}
	return folder
}
