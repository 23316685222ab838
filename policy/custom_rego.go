package policy

import (
	"errors"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/sandbox"
	"pinfold.dev/pinfold/internal/sandbox/inputcheck"
	"pinfold.dev/pinfold/policy/bundle"
)

const customModulePath = "pinfold/custom/custom.rego"

var (
	customPackage = ast.MustParseRef("data.pinfold.custom")
	denyRule      = ast.Ref{ast.VarTerm("deny")}
)

func (g *gateCompiler) compileCustomRego(at field) {
	if strings.TrimSpace(g.spec.Rego) == "" {
		return
	}
	compiler, err := sandbox.Compile(map[string]string{customModulePath: g.spec.Rego})
	if err != nil {
		reportRegoErrors(at, err)
		return
	}
	module := compiler.Modules[customModulePath]
	checkCustomModule(at, module)
	if at.valid() {
		g.modules[customModulePath] = g.spec.Rego
		g.config.Custom = &bundle.Custom{Reads: claimsRead(module)}
		for _, mistake := range inputcheck.Find(g.spec.Rego) {
			reportRego(at, Warning, mistake.Location, mistake.Message)
		}
	}
}

func reportRegoErrors(at field, err error) {
	var all ast.Errors
	if !errors.As(err, &all) {
		at.invalid("", "%v: write a module that begins with package pinfold.custom", err)
	}
	for _, one := range all {
		message := one.Message
		if strings.HasPrefix(message, "undefined function") {
			message += ": check its name; custom Rego has no functions that use the network, the host or chance"
		}
		reportRego(at, Invalid, one.Location, message)
	}
}

func reportRego(at field, class Class, location *ast.Location, message string) {
	d := at.diagnostic(class, "", message)
	if location != nil {
		d.Line = location.Row
		if text := string(location.Text); !strings.Contains(text, "\n") && len(text) <= 200 {
			d.Value = diagnostic.Redact(text)
		}
	}
	at.report.add(d)
}

// checkCustomModule checks that a module is package pinfold.custom, defines the set deny, and reads no data outside that package.
func checkCustomModule(at field, module *ast.Module) {
	if !module.Package.Path.Equal(customPackage) {
		reportRego(at, Invalid, module.Package.Location, "write package pinfold.custom")
		return
	}
	denies := false
	for _, r := range module.Rules {
		if ref := r.Head.Ref(); ref.HasPrefix(denyRule) {
			denies = true
			if len(ref) > 1 || r.Head.RuleKind() != ast.MultiValue {
				reportRego(at, Invalid, r.Head.Location, `deny is a set of messages: write deny contains "why" if { ... }`)
			}
		}
		ast.WalkRefs(r, func(ref ast.Ref) bool {
			if ref[0].Equal(ast.DefaultRootDocument) && !ref.HasPrefix(customPackage) {
				reportRego(at, Invalid, r.Location, "reads "+ref.String()+": custom Rego sees only input and its own rules")
			}
			return false
		})
	}
	if !denies {
		reportRego(at, Invalid, module.Package.Location, `has no deny rule, so it refuses nothing: write deny contains "why" if { ... }`)
	}
}

// claimsRead returns which of the caller's claims (email, groups and roles) a compiled module might read.
func claimsRead(module *ast.Module) []string {
	return slices.DeleteFunc([]string{"email", "groups", "roles"}, func(claim string) bool {
		return !sandbox.MayRead(module, "principal", claim)
	})
}
