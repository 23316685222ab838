package policy

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/policy/bundle"
)

var prefixSyntax = regexp.MustCompile(`^([A-Za-z0-9][A-Za-z0-9._:-]*:)?$`)

// prefixClaim is one issuer's use of a prefix, at one Gate.
type prefixClaim struct {
	gate, issuer string
}

func (ns *namespace) claimPrefixes() {
	ns.prefixes = map[string][]prefixClaim{}
	for _, gate := range byName(ns.objects.Gates) {
		claim := func(prefix, identity string) {
			if prefix := strings.ToLower(prefix); prefixSyntax.MatchString(prefix) && identity != "" {
				ns.prefixes[prefix] = append(ns.prefixes[prefix], prefixClaim{gate: gate.Name, issuer: identity})
			}
		}
		for i := range gate.Spec.Identity.Issuers {
			claim(gate.Spec.Identity.Issuers[i].Prefix, stored.IssuerIdentity(&gate.Spec.Identity.Issuers[i]))
		}
		if accounts := gate.Spec.Accounts; accounts != nil {
			claim(string(accounts.Prefix), accountsIdentity(accounts.Prefix))
		}
	}
}

func (g *gateCompiler) compileIssuers(at field) {
	for prefix := range g.ns.prefixes {
		if prefix != "" {
			g.config.Prefixes = append(g.config.Prefixes, prefix)
		}
	}
	slices.Sort(g.config.Prefixes)
	for i := range g.spec.Identity.Issuers {
		at := at.index(i)
		issuer := &g.spec.Identity.Issuers[i]
		owned := g.ownsPrefix(at.child("prefix"), issuer.Prefix, stored.IssuerIdentity(issuer))
		checkKeySource(at, issuer)
		if compiled := g.compileIssuer(at, issuer); owned && at.valid() {
			g.config.Issuers = append(g.config.Issuers, compiled)
		}
	}
}

// ownsPrefix reports whether an issuer is the only one in the namespace to use its prefix. If two issuers claim a prefix, neither gets it:
// any rule for picking a winner would let a mistake hand one issuer's users to the other.
func (g *gateCompiler) ownsPrefix(at field, written, identity string) bool {
	prefix := strings.ToLower(written)
	if !prefixSyntax.MatchString(prefix) || strings.HasPrefix(prefix, systemPrefix) {
		at.invalid(written, `must end in a colon and not begin with system:, as in "partner:"`)
		return false
	}
	for _, claim := range g.ns.prefixes[prefix] {
		if claim.issuer != identity {
			at.invalid(written, `another issuer of Gate %q has the same prefix (none counts as one), so neither is trusted: give one of them its own, such as "partner:"`, claim.gate)
			return false
		}
	}
	return true
}

// checkKeySource checks that an issuer has exactly one usable source of keys. The diagnostics omit keys and URL credentials, which may be secret.
func checkKeySource(at field, issuer *v1alpha1.Issuer) {
	switch shared := issuer.HMACSecretRef != nil; {
	case shared && issuer.JWKS+issuer.JWKSURI != "", issuer.JWKS != "" && issuer.JWKSURI != "":
		at.invalid("", "set at most one of jwksURI, jwks and hmacSecretRef")
	case shared:
	case issuer.Issuer == "" || len(issuer.Audiences) == 0:
		at.invalid("", "set issuer and audiences: only an issuer with hmacSecretRef may leave them out")
	case issuer.JWKS != "":
		if _, err := jwks.Parse([]byte(issuer.JWKS)); err != nil {
			at.child("jwks").invalid("", "%v", err)
		}
	case issuer.JWKSURI != "":
		if err := jwks.CheckURL(issuer.JWKSURI); err != nil {
			at.child("jwksURI").invalid(withoutUserInfo(issuer.JWKSURI), "%v", err)
		}
	default:
		if err := jwks.CheckURL(issuer.Issuer); err != nil {
			at.child("issuer").invalid(withoutUserInfo(issuer.Issuer), "serves for discovery, so it %v; or set jwksURI, jwks or hmacSecretRef", err)
		}
	}
}

// withoutUserInfo strips the parts of a URL that may hold a secret: everything up to an @, and the query.
func withoutUserInfo(rawURL string) string {
	rawURL, _, _ = strings.Cut(rawURL[strings.LastIndex(rawURL, "@")+1:], "?")
	return rawURL
}

func (g *gateCompiler) compileIssuer(at field, issuer *v1alpha1.Issuer) bundle.Issuer {
	claims := issuer.Claims
	compiled := bundle.Issuer{
		Issuer:     issuer.Issuer,
		Audiences:  sortedStrings(issuer.Audiences),
		JWKSURI:    issuer.JWKSURI,
		JWKS:       issuer.JWKS,
		Prefix:     issuer.Prefix,
		TrustEmail: issuer.TrustEmail,
		Lifetime:   seconds(at.child("lifetime"), issuer.Lifetime, 0),
		Claims: bundle.Claims{
			Subject:   string(cmp.Or(claims.Subject, "sub")),
			Email:     string(cmp.Or(claims.Email, "email")),
			Groups:    string(cmp.Or(claims.Groups, "groups")),
			Roles:     string(cmp.Or(claims.Roles, "roles")),
			Workspace: string(cmp.Or(claims.Workspace, "workspace")),
			IssuedAt:  string(cmp.Or(claims.IssuedAt, "iat")),
		},
	}
	compiled.RolesFromKeys = claims.RolesFromKeys
	for claim, value := range issuer.RequiredClaims {
		if compiled.RequiredClaims == nil {
			compiled.RequiredClaims = map[string]string{}
		}
		compiled.RequiredClaims[claim] = string(value)
	}
	compiled.Secret = g.useSecret(at.child("hmacSecretRef"), issuer.HMACSecretRef, oneKey)
	compiled.CA = g.useSecret(at.child("caSecretRef"), issuer.CASecretRef, certificates)
	compiled.Login = g.compileLogin(at, issuer)
	adviseOnProvider(at, &compiled)
	return compiled
}

func (g *gateCompiler) compileIdentity(spec field) {
	g.config.StripJWT = g.spec.Identity.StripJWT
	g.compileIssuers(spec.child("identity.issuers"))
	for _, from := range g.spec.Identity.JWTFrom {
		g.config.JWTFrom = append(g.config.JWTFrom,
			bundle.Location{Cookie: string(from.Cookie), Header: strings.ToLower(string(from.Header)), Query: string(from.Query)})
	}
	for _, selector := range g.spec.Identity.WorkspaceSelectors {
		g.config.WorkspaceSelectors = append(g.config.WorkspaceSelectors,
			bundle.Location{Header: strings.ToLower(string(selector.Header)), Query: string(selector.Query)})
	}
}
