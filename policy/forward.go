package policy

import (
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

// compileForward compiles identity.forward. A credential whose field has a mistake is not forwarded.
func (g *gateCompiler) compileForward(spec field) {
	at := spec.child("identity.forward")
	forward := g.spec.Identity.Forward
	if forward == (v1alpha1.ForwardedCredentials{}) {
		return
	}
	if g.config.Assertion != nil && g.config.Assertion.Header == "authorization" {
		at.invalid("", "the assertion is in Authorization, so the app would get a second credential, or lose the caller's: remove this, or change assertion.header")
		return
	}
	if forward.QueryJWT && g.spec.Identity.StripJWT {
		at.child("queryJWT").invalid("", "contradicts stripJWT, which keeps every JWT from the app: remove one of them")
		forward.QueryJWT = false
	}
	if forward.QueryJWT && !slices.ContainsFunc(g.config.JWTFrom, func(from bundle.Location) bool { return from.Query != "" }) {
		at.child("queryJWT").warn("", "has no effect unless jwtFrom has a query: add one, or remove this")
	}
	if forward.APITokens && g.setsRequestHeader("authorization") {
		at.child("apiTokens").warn("", "has no effect, because requestHeaders replace Authorization: remove one of them")
		forward.APITokens = false
	}
	g.config.Forward = bundle.Forward{APITokens: forward.APITokens, QueryJWT: forward.QueryJWT}
}

// forwards reports whether a token may go on to the Gate's app. The token must open no other Gate, or that app would hold a key to another.
func (g *gateCompiler) forwards(token *v1alpha1.APIToken) bool {
	return g.config.Forward.APITokens && gateList(token.Spec.Gates).isOnly(g.config.Name)
}

func (l gateList) isOnly(gate string) bool {
	return len(l) > 0 && !slices.ContainsFunc(l, func(name v1alpha1.ObjectName) bool { return string(name) != gate })
}

// gatesForwardingTokens returns the sorted names of the Gates that have identity.forward.apiTokens.
func gatesForwardingTokens(gates []*v1alpha1.Gate) (names []string) {
	for _, gate := range byName(gates) {
		if gate.Spec.Identity.Forward.APITokens {
			names = append(names, gate.Name)
		}
	}
	return names
}

// checkForwardedTokens warns of each token that applies at a Gate which forwards tokens, but that will not be forwarded.
func (ns *namespace) checkForwardedTokens() {
	for _, gate := range ns.forwardingGates {
		for _, checked := range ns.tokens {
			spec := &checked.object.Spec
			if gates := gateList(spec.Gates); !spec.Revoked && gates.includes(gate) && !gates.isOnly(gate) {
				at := ns.report.spec(v1alpha1.KindAPIToken, checked.object.Name).child("gates")
				at.warn("", "Gate %q forwards only a token that opens no other Gate, so its app will not get this one: write gates: [%s]", gate, gate)
			}
		}
	}
}
