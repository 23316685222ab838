package dropbox

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
)

// commands returns the curl commands that do what the page does. It returns none if the caller has no credential that curl could send.
func commands(c *feature.Call, v *view, root *inventory.Root) []page.Copyable {
	share := c.Policy.Data.Shares[root.Name]
	upload := func(url, options, more string) page.Copyable {
		label := "Put the name of your file in place of FILE" + more + "."
		if !v.IsFile {
			// curl adds no name to a URL that has a query.
			url += "FILE"
			label = "Put the name of your file in place of each FILE" + more + ". In the second, leave out its folder, and write a space as %20 and # as %23."
		}
		return page.Copyable{Kind: "command", Label: label, Text: "curl -f" + options + " -T FILE '" + c.Origin() + url + v.Query + "'"}
	}
	switch {
	case v.IsSignedIn:
		// A token has only the Shares that name its owner.
		url := locate.For(c.Policy, identity.Token, c.Principal().Subject).Put(placeOf(root))
		if url == "" || c.Policy.Gate.SelfService.Tokens == nil || !slices.Contains(share.To, bundle.UserKey(c.Principal().Subject)) {
			return nil
		}
		return []page.Copyable{upload(url, " -H 'Authorization: Bearer TOKEN'", ", and a token of yours that can edit in place of TOKEN")}
	case share.HasPassword:
		unlock := "curl -f -c cookies.txt -d " + strings.TrimPrefix(v.Query, "?") + " --data-urlencode 'password=PASSWORD' " + c.Origin() + "/_pinfold/link"
		return []page.Copyable{{Kind: "command", Label: "First give the link's password, in place of PASSWORD.", Text: unlock}, upload(v.URL, " -b cookies.txt", "")}
	}
	return []page.Copyable{upload(v.URL, "", "")}
}
