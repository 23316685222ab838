package sandbox

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// MayRead reports whether a compiled module could read the input field at path, either directly or through a parent or child of it.
func MayRead(module *ast.Module, path ...string) bool {
	target := ast.InputRootRef.Copy()
	for _, key := range path {
		target = append(target, ast.StringTerm(key))
	}
	return MayRefer(module, target)
}

// MayRefer reports whether compiled Rego could refer to any of the target documents or functions, or to a parent or child of a target.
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
