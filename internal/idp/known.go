package idp

import (
	"net/url"
	"path"
	"strings"
)

// OfflineAccess is the scope for which most providers give a refresh token.
const OfflineAccess = "offline_access"

// Known holds the settings that a well-known hosted provider needs. The zero value stands for an unrecognized provider.
type Known struct {
	Name string
	// Public is set if anyone can get a JWT from the issuer. TeamClaim, if set, is the claim that shows which team a user belongs to.
	Public    bool
	TeamClaim string
	// NeedsOfflineAccess and Parameters say what a sign-in must ask for to get a refresh token.
	NeedsOfflineAccess bool
	Parameters         map[string]string
	// RefusesOfflineAccess is set if a sign-in fails when it asks for the scope offline_access.
	RefusesOfflineAccess bool
	// EndsInSlash is set if the iss claim of the provider's JWTs ends in a slash.
	EndsInSlash bool
	// SubjectClaim, if set, is the claim to use as the user ID, because sub gives one person several IDs.
	SubjectClaim string
	// ManyTenants is set for a URL that stands for many issuers, and so never appears as a JWT's iss.
	ManyTenants bool
}

const entra = "login.microsoftonline.com"

var (
	entraTenants = Known{Name: "Entra ID", ManyTenants: true}
	okta         = Known{Name: "Okta", NeedsOfflineAccess: true}
	oktaCustom   = Known{Name: "Okta", NeedsOfflineAccess: true, SubjectClaim: "uid"}
)

// known lists the providers, and the first match wins. host is a pattern for path.Match, and path is a prefix of the issuer's path.
var known = []struct {
	host, path string
	Known
}{
	{"accounts.google.com", "", Known{Name: "Google", Public: true, TeamClaim: "hd", Parameters: map[string]string{"access_type": "offline", "prompt": "consent"}}},
	{"gitlab.com", "", Known{Name: "GitLab.com", Public: true, TeamClaim: "groups"}},
	{"token.actions.githubusercontent.com", "/", Known{Name: "GitHub Actions"}},
	{"token.actions.githubusercontent.com", "", Known{Name: "GitHub Actions", Public: true, TeamClaim: "repository_owner_id"}},
	{"slack.com", "", Known{Name: "Slack", Public: true, TeamClaim: "https://slack.com/team_id"}},
	{"appleid.apple.com", "", Known{Name: "Apple", Public: true}},
	{entra, "/common", entraTenants},
	{entra, "/organizations", entraTenants},
	{entra, "/consumers", entraTenants},
	{entra, "/{", entraTenants},
	{entra, "/9188040d-6c67-4c5b-b112-36a304b66dad", Known{Name: "Microsoft's tenant for personal accounts", Public: true, NeedsOfflineAccess: true}},
	{entra, "", Known{Name: "Entra ID", NeedsOfflineAccess: true, SubjectClaim: "oid"}},
	{"*.okta.com", "/oauth2/", oktaCustom},
	{"*.oktapreview.com", "/oauth2/", oktaCustom},
	{"*.okta-emea.com", "/oauth2/", oktaCustom},
	{"*.okta.com", "", okta},
	{"*.oktapreview.com", "", okta},
	{"*.okta-emea.com", "", okta},
	{"*.auth0.com", "", Known{Name: "Auth0", NeedsOfflineAccess: true, EndsInSlash: true}},
	{"cognito-idp.*.amazonaws.com", "", Known{Name: "Cognito", RefusesOfflineAccess: true}},
	{"*.zitadel.cloud", "", Known{Name: "Zitadel", NeedsOfflineAccess: true}},
}

// Recognize identifies a hosted provider by its issuer URL. It returns the zero Known for any other issuer, such as a custom domain.
func Recognize(issuer string) Known {
	// Google also writes its name without a scheme.
	address, err := url.Parse("https://" + strings.TrimPrefix(strings.TrimSuffix(strings.ToLower(issuer), "/"), "https://"))
	if err != nil {
		return Known{}
	}
	for _, entry := range known {
		if matches, _ := path.Match(entry.host, address.Hostname()); matches && strings.HasPrefix(address.Path, entry.path) {
			return entry.Known
		}
	}
	return Known{}
}
