package sandbox

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// MayRead reports whether a compiled module could read the member of its input at a path, a part of it, or
// something that holds it.
func MayRead(module *ast.Module, path ...string) bool {
	target := ast.InputRootRef.Copy()
	for _, key := range path {
		target = append(target, ast.StringTerm(key))
	}
	return MayRefer(module, target)
}

// MayRefer reports whether compiled Rego could refer to any of some documents or functions, to a part of
// one, or to something that holds one.
func MayRefer[T *ast.Module | *ast.Expr](node T, targets ...ast.Ref) bool {
	refers := false
	ast.WalkRefs(node, func(ref ast.Ref) bool {
		refers = refers || slices.ContainsFunc(targets, func(target ast.Ref) bool { return mayReach(ref, target) })
		return false
	})
	return refers
}

func mayReach(ref, target ast.Ref) bool {
	for i := range min(len(ref), len(target)) {
		if (i == 0 || ref[i].IsGround()) && !ref[i].Equal(target[i]) {
			return false
		}
	}
	return true
}
