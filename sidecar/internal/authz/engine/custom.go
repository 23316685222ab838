package engine

import (
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/internal/sandbox"
)

var customPackage = ast.MustParseRef("data.pinfold.custom")

// The keys of custom Rego's input. They are built once, because building an input costs more than evaluating most rules.
var (
	methodKey    = ast.StringTerm("method")
	pathKey      = ast.StringTerm("path")
	routeKey     = ast.StringTerm("route")
	principalKey = ast.StringTerm("principal")
	filesKey     = ast.StringTerm("files")
	targetsKey   = ast.StringTerm("targets")
	operationKey = ast.StringTerm("operation")
	bucketKey    = ast.StringTerm("bucket")
	typeKey      = ast.StringTerm("type")
	idKey        = ast.StringTerm("id")
)

func customReads(compiler *ast.Compiler) (keys []*ast.Term) {
	for _, key := range []*ast.Term{methodKey, pathKey, routeKey, principalKey, filesKey, targetsKey} {
		for _, module := range compiler.Modules {
			if module.Package.Path.HasPrefix(customPackage) && sandbox.MayRead(module, value{key}.text()) {
				keys = append(keys, key)
				break
			}
		}
	}
	return keys
}

// customInput builds custom Rego's input for the real request. It starts from the input that the Rego library
// built for the normalized request, and includes only the fields that the custom rules may read.
func (p *program) customInput(n *normalized, shown *shown, view view, in *Input) *ast.Term {
	members := make([]member, len(p.customReads))
	for i, key := range p.customReads {
		var content *ast.Term
		switch key {
		case methodKey:
			content = ast.StringTerm(in.Method)
		case pathKey:
			content = ast.StringTerm(in.Path)
		case routeKey:
			content = ast.StringTerm(in.Route)
		case principalKey:
			content = view.principal
		case filesKey:
			content = customFiles(n, shown, view, in)
		case targetsKey:
			content = customTargets(in)
		}
		members[i] = ast.Item(key, content)
	}
	return ast.ObjectTerm(members...)
}

func customFiles(n *normalized, shown *shown, view view, in *Input) *ast.Term {
	files := make([]*ast.Term, 0, len(n.standsFor))
	for i, normalizedIndex := range n.standsFor {
		if view.isOwner && !slices.Contains(view.ownersFiles, normalizedIndex) {
			continue
		}
		file := &in.Facts.Files[i]
		resolved := shown.files[normalizedIndex]
		// If the path was relative, the library has put the caller's root in front of it. This recovers that root.
		root := strings.TrimSuffix(resolved.path, n.Facts.Files[normalizedIndex].Path.Clean)
		files = append(files, ast.ObjectTerm(
			ast.Item(operationKey, ast.StringTerm(file.Operation)),
			ast.Item(bucketKey, ast.StringTerm(resolved.bucket)),
			ast.Item(pathKey, ast.StringTerm(root+file.Path.Clean))))
	}
	return ast.ArrayTerm(files...)
}

func customTargets(in *Input) *ast.Term {
	targets := make([]*ast.Term, len(in.Facts.Targets))
	for i, target := range in.Facts.Targets {
		targets[i] = ast.ObjectTerm(ast.Item(typeKey, ast.StringTerm(target.Type)), ast.Item(idKey, ast.StringTerm(target.ID)))
	}
	return ast.ArrayTerm(targets...)
}
