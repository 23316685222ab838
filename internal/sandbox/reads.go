package sandbox

import "github.com/open-policy-agent/opa/v1/ast"

// MayRead reports whether a compiled module could read the member of its input at a path, a part of it, or
// something that holds it.
func MayRead(module *ast.Module, path ...string) bool {
	target := ast.InputRootRef.Copy()
	for _, key := range path {
		target = append(target, ast.StringTerm(key))
	}
	read := false
	ast.WalkRefs(module, func(ref ast.Ref) bool {
		read = read || mayReach(ref, target)
		return false
	})
	return read
}

func mayReach(ref, target ast.Ref) bool {
	for i := range min(len(ref), len(target)) {
		if (i == 0 || ref[i].IsGround()) && !ref[i].Equal(target[i]) {
			return false
		}
	}
	return true
}
