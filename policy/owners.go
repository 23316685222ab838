package policy

import (
	"maps"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
)

// compileOwnerSubjects compiles the owner's groups and email, as recorded in a token or Share. If the owner has an Account, subjects that the
// Account no longer has are dropped.
func (ns *namespace) compileOwnerSubjects(spec field, owner string, subjects []v1alpha1.Subject, expiry *metav1.Time) bundle.OwnerSubjects {
	checked, hasAccount := ns.accounts[owner]
	var keys []string
	for i, subject := range subjects {
		at := spec.child("ownerSubjects").index(i)
		key := subjectKey(at, subject)
		switch {
		case subject.User != "":
			at.invalid(string(subject.User), "is a user, and nobody holds another's grants: write a group or an email")
		case !hasAccount || checked != nil && checked.hasSubject(key):
			keys = append(keys, key)
		}
	}
	if keys == nil {
		return bundle.OwnerSubjects{}
	}
	return bundle.OwnerSubjects{OwnerSubjects: sortedStrings(keys), Until: stored.Seconds(expiry)}
}

func (c *checkedAccount) hasSubject(key string) bool {
	isGroup := func(group string) bool { return key == bundle.GroupKey(group) }
	return c.account.Email != "" && key == bundle.EmailKey(c.account.Email) || slices.ContainsFunc(c.account.Groups, isGroup)
}

func (g *gateCompiler) newJudge() *stored.Judge {
	return stored.NewJudge(g.spec, slices.Collect(maps.Keys(g.ns.prefixes)), g.ns.objects.Accounts)
}

// mayActForOwner reports whether a token or Share may still act for its owner. The sign-in that made the object must still be valid (see
// package ground), and the Gate must be able to use the issuer or Account of that sign-in.
func (g *gateCompiler) mayActForOwner(object metav1.Object, claims *v1alpha1.OwnerClaims) bool {
	basis := g.judge.Ground(object)
	checked, hasAccount := g.ns.accounts[basis.User]
	switch {
	case g.judge.Verdict(basis) != ground.Stands:
		return false
	case hasAccount && checked == nil:
		// The owner's Account is invalid, so there is no telling whether the password has changed or must change.
		return false
	case hasAccount && checked.account.MustChangePassword && !g.servesAccount(checked):
		// The Account is not in this Gate's bundle, so Rego could not see that the password must change.
		return false
	case g.needsUnknownClaim(claims):
		return false
	case !basis.FromIssuer:
		return true
	case ground.IsAccount(basis.Issuer):
		return hasAccount && g.servesAccount(checked)
	}
	return slices.ContainsFunc(g.config.Issuers, func(issuer bundle.Issuer) bool { return issuer.ID() == basis.Issuer })
}

// needsUnknownClaim reports whether custom Rego depends on a claim that could not be read when the owner signed in. Custom Rego would treat
// that claim as absent, and so might fail to deny.
func (g *gateCompiler) needsUnknownClaim(claims *v1alpha1.OwnerClaims) bool {
	return claims != nil && g.config.Custom.DependsOn(claims.Unknown...)
}

// hasLeftWorkspace reports whether the owner of a self-service token last signed in to a workspace other than the token's.
func hasLeftWorkspace(token *v1alpha1.APIToken) bool {
	spec := &token.Spec
	if madeAtGate(token) == "" || spec.Workspace == "" || spec.OwnerClaims == nil {
		return false
	}
	claims := stored.Claims(spec.OwnerClaims)
	return !claims.IsUnknown(ground.WorkspaceClaim) && claims.Workspace != string(spec.Workspace)
}

// markOwnersAwaitingClaims sets AwaitsClaims for each owner of a suspended token or Share, so that sign-ins still update its recorded claims.
func (g *gateCompiler) markOwnersAwaitingClaims(data *bundle.Data) {
	mark := func(owner string) {
		owned := data.Owned[owner]
		owned.AwaitsClaims = true
		data.Owned[owner] = owned
	}
	for _, checked := range g.ns.tokens {
		if token := checked.object; madeAtGate(token) == g.config.Name && (g.needsUnknownClaim(token.Spec.OwnerClaims) || hasLeftWorkspace(token)) {
			mark(checked.token.Owner)
		}
	}
	sharesAreOff := g.config.SelfService == nil || g.config.SelfService.Shares == nil
	for _, checked := range g.ns.shares {
		if share := checked.object; madeAtGate(share) == g.config.Name && !share.Spec.Revoked && (g.needsUnknownClaim(share.Spec.OwnerClaims) || sharesAreOff) {
			mark(checked.share.Owner)
		}
	}
}

// servesAccount reports whether an Account has the prefix of this Gate's accounts, and so can sign in at this Gate.
func (g *gateCompiler) servesAccount(checked *checkedAccount) bool {
	return g.config.Accounts != nil && string(checked.object.Spec.Prefix) == g.config.Accounts.Prefix
}

// compileOwnerClaims compiles the owner's claims, as recorded in a token or Share. Every Gate gets a digest, but only a Gate with custom Rego
// gets the claims. If the owner has an Account at the Gate, the Account's current email and groups replace the recorded claims.
func (g *gateCompiler) compileOwnerClaims(owner string, kept *v1alpha1.OwnerClaims) bundle.OwnerClaims {
	if kept == nil {
		return bundle.OwnerClaims{}
	}
	claims := stored.Claims(kept)
	compiled := bundle.OwnerClaims{ClaimsDigest: claims.Digest()}
	if g.config.Custom == nil {
		return compiled
	}
	if checked := g.ns.accounts[owner]; checked != nil && g.servesAccount(checked) {
		claims = ground.Claims{Email: checked.account.Email, Groups: checked.account.Groups}
	}
	claims = claims.Sorted()
	compiled.Claims = &bundle.UserClaims{Email: claims.Email, Groups: claims.Groups, Roles: claims.Roles, Workspace: claims.Workspace}
	return compiled
}
