package policy

import (
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/policy/bundle"
)

// adviseOnProvider warns of settings that work badly with a well-known identity provider. Such settings admit strangers, give one person two
// IDs, or leave Pinfold without the refresh token that it needs to recheck a session.
func adviseOnProvider(at field, issuer *bundle.Issuer) {
	known := idp.Recognize(issuer.Issuer)
	if known.ManyTenants {
		at.child("issuer").warn("", "stands for many tenants of %s, and no JWT has it: write your own tenant's issuer, which holds its ID", known.Name)
	}
	if known.EndsInSlash && !strings.HasSuffix(issuer.Issuer, "/") {
		at.child("issuer").warn("", "%s ends its issuer in a slash, so no JWT has this one: add that", known.Name)
	}
	if known.Public && !restrictsUsers(issuer.RequiredClaims) {
		at.child("requiredClaims").warn("", "%s serves everyone, so any stranger is a user here, and in system:authenticated: require %s",
			known.Name, teamClaimAdvice(known))
	}
	if issuer.Login == nil {
		return
	}
	if known.SubjectClaim != "" && issuer.Claims.Subject == "sub" {
		at.child("claims.subject").warn("", "%s can give one person more than one sub, and disabling one leaves the others: write %s, and move what names the old IDs",
			known.Name, known.SubjectClaim)
	}
	adviseOnLogin(at.child("login"), issuer, known)
}

// restrictsUsers reports whether requiredClaims can exclude anyone. Claims that all of an issuer's users have, such as aud, do not count.
func restrictsUsers(required map[string]string) bool {
	everyoneHas := []string{"acr", "amr", "aud", "azp", "email_verified", "iss"}
	return slices.ContainsFunc(slices.Collect(maps.Keys(required)), func(claim string) bool { return !slices.Contains(everyoneHas, claim) })
}

func teamClaimAdvice(known idp.Known) string {
	if known.TeamClaim == "" {
		return "a claim that only your people have"
	}
	return "your team's value of the claim " + known.TeamClaim
}

func adviseOnLogin(at field, issuer *bundle.Issuer, known idp.Known) {
	const unchecked = "so sign-ins cannot be rechecked, and a user who is disabled there stays in"
	asks := func(scope string) bool { return slices.Contains(issuer.Login.Scopes, scope) }
	scopes := at.child("scopes")
	if known.NeedsOfflineAccess && !asks(idp.OfflineAccess) {
		scopes.warn("", "%s gives no refresh token without offline_access, %s: list that, with email and profile", known.Name, unchecked)
	}
	if known.RefusesOfflineAccess && asks(idp.OfflineAccess) {
		scopes.warn("", "%s has no scope offline_access, and gives a refresh token unasked: remove it", known.Name)
	}
	switch {
	case issuer.Claims.Subject == "oid" && !asks("profile"):
		scopes.warn("", "without profile, Entra ID gives no oid: list that too")
	case len(issuer.Login.Scopes) > 1 && !asks("email") && !asks("profile"):
		scopes.warn("", "this list replaces email and profile, so users may come without an email: list those too")
	}
	for _, name := range slices.Sorted(maps.Keys(known.Parameters)) {
		if value := known.Parameters[name]; !slices.Contains(strings.Fields(issuer.Login.Parameters[name]), value) {
			at.child("parameters").warn("", "%s does not always give a refresh token without %s: %s, %s: add that", known.Name, name, value, unchecked)
		}
	}
}
