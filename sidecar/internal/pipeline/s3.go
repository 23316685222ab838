package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/s3"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

// maxRootsNamed is how many of the caller's roots a refusal lists.
const maxRootsNamed = 5

var (
	refusedNoS3Keys  = answer.Unavailable("The key for S3 credentials is missing. Tell an administrator.")
	refusedNoS3Store = answer.Unavailable("A Secret that this bucket needs is missing. Tell an administrator.")
	refusedNoBucket  = answer.Refuse(http.StatusForbidden, "NO_GRANT", "You hold no grant in this bucket. Check its name, or ask for access.")
	refusedFarCopy   = answer.Malformed(errors.New("these two buckets are not at one store under one key: download the file, and upload it"))
)

// speaksS3 reports whether a refusal is to be S3's XML. A URL that is malformed has no route to tell by.
func (x *exchange) speaksS3() bool {
	if x.route != nil {
		return x.route.Spec.S3
	}
	return x.policy.gate.S3Buckets != nil && sigv4.Claimed(x.req)
}

// runS3 is the rest of run, for a route that speaks S3.
func (x *exchange) runS3(ctx context.Context, values *facts.Values) (answer.Answer, *answer.Refusal) {
	signed, err := sigv4.Parse(x.req, x.url)
	if err != nil {
		return answer.Answer{}, answer.Unauthorized(err)
	}
	if refusal := x.authenticateS3(signed); refusal != nil {
		return answer.Answer{}, refusal
	}
	operation, err := s3.Parse(x.req, x.url.Segments[x.route.Spec.S3Prefix:], signed)
	if errors.Is(err, s3.ErrSignedChunks) {
		return answer.Answer{}, s3.SignedChunks
	} else if err != nil {
		return answer.Answer{}, answer.Malformed(err)
	}
	if refusal := x.limit(ctx, x.route.OtherLimits, values); refusal != nil {
		return answer.Answer{}, refusal
	}
	if operation.Action.Local() {
		return x.answerS3(ctx, operation, values)
	}
	switch refusal := x.decideS3(ctx, operation.Files, values); {
	case refusal == nil:
		return x.forwardS3(operation)
	case refusal.Code != "PATH_OUTSIDE_ROOT" && refusal.Code != "READ_NOT_ALLOWED":
		return answer.Answer{}, refusal
	default:
		return x.guideS3(ctx, operation, values, refusal)
	}
}

func (x *exchange) authenticateS3(signed *sigv4.Signed) *answer.Refusal {
	if x.policy.s3Keys == nil {
		return refusedNoS3Keys
	}
	holder, err := s3.Authenticate(x.policy.s3Keys, signed, x.at)
	if err != nil {
		return answer.Unauthorized(err)
	}
	x.caller = &caller{Principal: holder.Principal(), presigned: signed.Lifetime > 0}
	switch token, live := x.policy.tokens.Live(holder.Token, x.now); {
	case holder.Token != "" && (!live || !holder.Sealed(x.policy.s3Keys, token.Hash)):
		return refusedToken
	case holder.Token == "" && !x.policy.users.Trusts(holder.Issuer):
		return refusedIssuer
	}
	if refusal := x.revocationOf(x.caller.Principal); refusal != nil || x.now < holder.Expires {
		return refusal
	}
	return s3.Expired
}

func (x *exchange) decideS3(ctx context.Context, files []facts.File, values *facts.Values) *answer.Refusal {
	values.Named, x.named = files, files
	return x.decide(ctx, x.caller, x.req.Method, values)
}

func (x *exchange) forwardS3(operation *s3.Request) (answer.Answer, *answer.Refusal) {
	bucket, isS3 := x.policy.Buckets[operation.Bucket]
	var source *s3.Bucket
	if operation.Source != nil {
		source = x.policy.Buckets[operation.Source.Bucket]
	}
	switch {
	case !isS3:
		return answer.Answer{}, refusedNoBucket
	case bucket == nil:
		return answer.Answer{}, refusedNoS3Store
	case operation.Source != nil && !bucket.Reaches(source):
		return answer.Answer{}, refusedFarCopy
	}
	return answer.Answer{Forward: bucket.Forward(operation, x.req.Headers, source, x.at), Headers: x.responseHeaders(x.caller.presigned)}, nil
}

// heldRoots asks Rego for the caller's roots in each of some buckets that S3 clients can reach.
func (x *exchange) heldRoots(ctx context.Context, buckets ...string) (map[string][]string, *answer.Refusal) {
	buckets = slices.DeleteFunc(buckets, func(id string) bool { return x.policy.gate.S3Buckets[id].Name == "" })
	held, err := x.policy.engine.HeldRoots(ctx, x.caller.Principal, buckets, x.now)
	if err != nil {
		return nil, x.internalError(err)
	}
	return held, nil
}

// answerS3 answers, from the caller's grants, what the store would answer for all its users.
func (x *exchange) answerS3(ctx context.Context, operation *s3.Request, values *facts.Values) (answer.Answer, *answer.Refusal) {
	if refusal := x.decideS3(ctx, nil, values); refusal != nil {
		return answer.Answer{}, refusal
	}
	buckets := []string{operation.Bucket}
	if operation.Action == s3.ListBuckets {
		buckets = slices.DeleteFunc(slices.Collect(maps.Keys(x.policy.Buckets)), func(id string) bool { return x.policy.gate.S3Buckets[id].Name != id })
	}
	switch held, refusal := x.heldRoots(ctx, buckets...); {
	case refusal != nil:
		return answer.Answer{}, refusal
	case operation.Action == s3.ListBuckets:
		return operation.AnswerBuckets(slices.Sorted(maps.Keys(held))), nil
	case len(held) == 0:
		return answer.Answer{}, refusedNoBucket
	}
	return operation.AnswerProbe(), nil
}

// guideS3 leads a listing that is above the caller's roots toward them. Any other refusal gets to name them.
func (x *exchange) guideS3(ctx context.Context, operation *s3.Request, values *facts.Values, refusal *answer.Refusal) (answer.Answer, *answer.Refusal) {
	held, failure := x.heldRoots(ctx, operation.Bucket)
	roots := held[operation.Bucket]
	if failure != nil || len(roots) == 0 {
		return answer.Answer{}, refusal
	}
	if lists := operation.Action == s3.List || operation.Action == s3.ListOther; lists && slices.Contains(roots, operation.Parameter("prefix")+"/") {
		if folder, err := operation.AsFolder(); err == nil && x.decideS3(ctx, folder.Files, values) == nil {
			return x.forwardS3(folder)
		}
	}
	if folders, leads := operation.AnswerAbove(roots); leads {
		return folders, x.decideS3(ctx, nil, values)
	}
	named := strings.Join(roots[:min(len(roots), maxRootsNamed)], ", ")
	return answer.Answer{}, answer.Refuse(refusal.Status, refusal.Code, fmt.Sprintf("%s Your folders in %s: %s", refusal.Message, operation.Bucket, named))
}
