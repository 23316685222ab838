// Package inventory describes what a person holds: roots, tokens, Shares and sessions. Each description is both the API's JSON and a row
// of a page, for the person and for an administrator alike.
package inventory

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Holdings are a caller's claims, roles and roots, as Rego sees them.
type Holdings struct {
	Email  string   `json:"email"`
	Groups []string `json:"groups"`
	Roles  []string `json:"roles"`
	Roots  []Root   `json:"roots"`
	// Permitted lists the Roles that come from Permits.
	Permitted []engine.Permitted `json:"-"`
}

// Root is a folder or a file that a caller holds by a PathGrant or, if SharedBy is set, by a Share.
type Root struct {
	writes.Files
	RootType  string    `json:"root_type"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	SharedBy  string    `json:"shared_by,omitzero"`
	// URL is the path at which the app shows the root. It is empty if no route serves the root.
	URL string `json:"url,omitzero"`
	// Name is the name of the PathGrant or the Share. Needs are the subject keys, such as group:staff, by which the caller holds a PathGrant.
	Name  string   `json:"-"`
	Needs []string `json:"-"`
}

// Of asks Rego what a user or a link holds.
func Of(ctx context.Context, c *feature.Call, holder *identity.Principal) (Holdings, *response.Refusal) {
	found, err := c.Policy.Authorizer.Profile(ctx, holder, c.Time.Unix())
	if err != nil {
		return Holdings{}, c.InternalError(err)
	}
	holdings := Holdings{Email: found.Email, Groups: found.Groups, Roles: found.Roles, Permitted: found.Permitted}
	finder := locate.For(c.Policy, holder.Credential, holder.Subject)
	for _, held := range found.Holdings {
		root := describeRoot(c, &held)
		root.URL = finder.Open(root.Place(), root.Operations)
		// One grant can reach the user in several ways, such as through two groups.
		if last := len(holdings.Roots) - 1; last >= 0 && holdings.Roots[last].looksLike(&root) {
			holdings.Roots[last].Needs = append(holdings.Roots[last].Needs, root.Needs...)
			continue
		}
		holdings.Roots = append(holdings.Roots, root)
	}
	return holdings, nil
}

func describeRoot(c *feature.Call, held *engine.Holding) Root {
	root := Root{Files: endpoint.FilesOf(held.Files), SharedBy: held.SharedBy, Name: held.Name, Needs: held.Needs}
	share := c.Policy.Data.Shares[held.Name]
	root.RootType = RootType(held.SharedBy != "" && held.Root == share.Root && share.IsFile(held.GrantRoot))
	if expiries := slices.DeleteFunc(held.Expiries, func(at int64) bool { return at == 0 }); len(expiries) > 0 {
		root.ExpiresAt = endpoint.Time(slices.Min(expiries))
	}
	return root
}

// RootType returns the API's word for a file or a folder.
func RootType(isFile bool) string {
	if isFile {
		return bundle.RootFile
	}
	return bundle.RootFolder
}

func (r *Root) looksLike(other *Root) bool {
	return r.Place() == other.Place() && slices.Equal(r.Operations, other.Operations) && r.ExpiresAt.Equal(other.ExpiresAt) && r.SharedBy == other.SharedBy
}

// Place returns the root's folder or file.
func (r *Root) Place() locate.Place {
	return locate.Place{Bucket: r.Bucket, Path: r.Root, IsFile: r.RootType == bundle.RootFile}
}

// ID names the root in the pages' forms and addresses.
func (r *Root) ID() string { return r.Bucket + "/" + r.Root }

// Allows reports whether the root lists an operation.
func (r *Root) Allows(operation string) bool { return slices.Contains(r.Operations, operation) }

// Own returns the roots that come from PathGrants.
func (h *Holdings) Own() []Root {
	return slices.DeleteFunc(slices.Clone(h.Roots), func(r Root) bool { return r.SharedBy != "" })
}

// Received returns the roots that come from Shares.
func (h *Holdings) Received() []Root {
	return slices.DeleteFunc(slices.Clone(h.Roots), func(r Root) bool { return r.SharedBy == "" })
}

// OwnIn returns the paths of the Own roots in a bucket.
func (h *Holdings) OwnIn(bucket string) (paths []string) {
	for i := range h.Roots {
		if r := &h.Roots[i]; r.SharedBy == "" && r.Bucket == bucket {
			paths = append(paths, r.Root)
		}
	}
	return paths
}

// Covers reports whether the path inner is the root outer, or lies below it. Either may have a slash at its ends.
func Covers(outer, inner string) bool {
	outer = strings.Trim(outer, "/")
	return outer == "" || strings.HasPrefix(strings.Trim(inner, "/")+"/", outer+"/")
}

// Row describes the root for a page.
func (r *Root) Row(c *feature.Call) page.Row {
	row := filesRow(c, r.Place(), r.Operations)
	row.ID = r.ID()
	row.URL = r.URL
	if r.SharedBy != "" {
		row.Add("from " + r.SharedBy)
	}
	row.AddTime("until", r.ExpiresAt)
	return row
}

// FilesRow begins the Row of a PathGrant's folder.
func FilesRow(c *feature.Call, files writes.Files) page.Row {
	return filesRow(c, locate.Place{Bucket: files.Bucket, Path: files.Root}, files.Operations)
}

func filesRow(c *feature.Call, place locate.Place, operations []string) page.Row {
	row := page.Row{Title: Title(place), Icon: RootType(place.IsFile)}
	if OnlyStores(operations) {
		row.Icon = "inbox"
	}
	row.Add("Can " + Access(operations))
	if len(c.Policy.Data.Buckets) > 1 && strings.Trim(place.Path, "/") != "" {
		row.Add("in " + place.Bucket)
	}
	return row
}

// Title returns what a page calls a folder or a file.
func Title(place locate.Place) string {
	return cmp.Or(strings.Trim(place.Path, "/"), "everything in "+place.Bucket)
}
