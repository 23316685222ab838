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

// elided replaces the end of a path when that end cannot affect the Rego library's decision. No real path contains this byte.
const elided = "\x00"

// normalized is an Input without the details that the Rego library ignores, so that requests for different
// files share one cached decision. Rego still makes that decision.
//
// Each path is cut off after the deepest of the caller's roots that contains it. Rego supplies the list of roots. The part
// that is kept is a parent folder of the real path, so if Rego allows the shortened path, it also allows the real one.
type normalized struct {
	Input

	// standsFor maps the index of each file in the real request to the index of its normalized file.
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
	if in.RenamesIn != nil && *in.RenamesIn != "" && roots[strings.TrimSuffix(*in.RenamesIn, "/")] == "" {
		// Only a root can be a drop box.
		n.RenamesIn = nil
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

// roots asks Rego for the folders at which the caller's access can change. The result maps each folder to the
// normalized path that stands for everything below that folder.
func (e *Engine) roots(ctx context.Context, in *Input) (map[string]string, error) {
	var buckets fileSet
	for i := range in.Facts.Files {
		buckets.add(facts.File{Bucket: in.Facts.Files[i].Bucket, Relative: in.Facts.Files[i].Relative})
	}
	p := in.Principal
	caller := identity.Principal{Credential: p.Credential, Subject: p.Subject, Claims: ground.Claims{Email: p.Email, Groups: p.Groups}, Token: p.Token, Share: p.Share}
	found, err := e.cached(ctx, rootsQuery, &Input{Now: in.Now, Principal: &caller, Links: in.Links, Facts: facts.Facts{Files: buckets.files}})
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

// cutBelowRoot returns the normalized form of a path. A root itself, and the top of a bucket, stay unchanged.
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

// fileSet holds distinct files, in the order in which they were first added.
type fileSet struct {
	files []facts.File
	// index speeds up lookups. It is built only for a request with many files.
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

// expand converts the normalized request's decision into the real request's decision, by mapping the file indexes back.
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
