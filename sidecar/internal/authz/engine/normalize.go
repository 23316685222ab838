package engine

import (
	"context"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// elided stands for the part of a path that the library cannot tell from any other. No path has it.
const elided = "\x00"

// normalized is an Input without the detail that the library does not look at, so that requests for
// different files share one decision. Rego still makes that decision.
//
// Each path is cut after the deepest of the caller's roots that it lies under, as Rego lists them. What
// is left is a folder of the real path, so if Rego allows that, it allows the real one.
type normalized struct {
	Input

	// standsFor gives, for each file of the real request, its index among the normalized ones.
	standsFor []int
}

func (e *Engine) normalize(ctx context.Context, in *Input) (n normalized, err error) {
	n.Input = *in
	n.Path = ""
	n.Route = e.program.sameRule[in.Route]
	n.deferCustom = true
	if len(in.Facts.Files) == 0 {
		return n, nil
	}
	roots, err := e.roots(ctx, in)
	if err != nil {
		return n, err
	}
	var distinct fileSet
	n.standsFor = make([]int, len(in.Facts.Files))
	for i, file := range in.Facts.Files {
		file.Path.Clean = cutBelowRoot(file.Path.Clean, roots)
		file.Unslashed = nil
		n.standsFor[i] = distinct.add(file)
	}
	n.Facts.Files = distinct.files
	return n, nil
}

// roots asks Rego for the folders at which the answer for the caller's paths can change. Each maps to
// the normalized path of whatever lies below it.
func (e *Engine) roots(ctx context.Context, in *Input) (map[string]string, error) {
	var buckets fileSet
	for i := range in.Facts.Files {
		buckets.add(facts.File{Bucket: in.Facts.Files[i].Bucket, Relative: in.Facts.Files[i].Relative})
	}
	p := in.Principal
	caller := identity.Principal{Credential: p.Credential, Subject: p.Subject, Claims: ground.Claims{Email: p.Email, Groups: p.Groups}, Token: p.Token, Share: p.Share}
	found, err := e.cached(ctx, rootsQuery, &Input{Now: in.Now, Principal: &caller, Facts: facts.Facts{Files: buckets.files}})
	if err != nil {
		return nil, err
	}
	return found.roots, nil
}

func readRoots(result *ast.Term) map[string]string {
	roots := map[string]string{}
	for _, root := range items(value{result}, value.text) {
		roots[strings.TrimSuffix(root, "/")] = root + elided
	}
	return roots
}

// cutBelowRoot leaves alone a path that is itself a root, or the top of its bucket.
func cutBelowRoot(path string, roots map[string]string) string {
	if _, isRoot := roots[path]; isRoot || path == "" {
		return path
	}
	for end := strings.LastIndexByte(path, '/'); end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if below, isRoot := roots[path[:end]]; isRoot {
			return below
		}
	}
	return elided
}

// fileSet keeps distinct files in the order in which they first came.
type fileSet struct {
	files []facts.File
	// index is made only for a request that has many.
	index map[facts.File]int
}

func (s *fileSet) add(file facts.File) int {
	const few = 8
	if i := slices.Index(s.files[:min(len(s.files), few)], file); i >= 0 {
		return i
	}
	if len(s.files) >= few {
		if i, known := s.index[file]; known {
			return i
		} else if s.index == nil {
			s.index = map[facts.File]int{}
		}
		s.index[file] = len(s.files)
	}
	s.files = append(s.files, file)
	return len(s.files) - 1
}

// expand turns the decision for the normalized request into that for the real one.
func (n *normalized) expand(decision *Decision) *Decision {
	if len(decision.RootListings) == 0 || len(n.standsFor) == len(n.Facts.Files) {
		return decision
	}
	expanded := *decision
	expanded.RootListings = nil
	for i, normalizedIndex := range n.standsFor {
		if slices.Contains(decision.RootListings, normalizedIndex) {
			expanded.RootListings = append(expanded.RootListings, i)
		}
	}
	return &expanded
}
