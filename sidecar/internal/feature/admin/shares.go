package admin

import (
	"context"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// shareView is a Share as an administrator sees it.
type shareView struct {
	inventory.Share
	Owner string `json:"owner"`
}

func (s shareView) Key() string { return endpoint.KeyAt(s.CreatedAt.Unix(), s.ID) }

// listShares returns the live Shares that were made at this Gate. The query parameter "user" filters them by giver or receiver.
func listShares(_ context.Context, c *feature.Call) (views []shareView, _ *response.Refusal) {
	user := c.URL.Query.First("user")
	id := people.ID(c.Policy.Gate, user)
	for _, found := range findShares(c, func(owner string, to writes.Subject, _ string) bool {
		return user == "" || id == owner || id == to.User || user == to.Name()
	}) {
		views = append(views, found.describe(c))
	}
	return views, nil
}

// foundShare names a Share. It is far smaller than a shareView, so a page describes only the few that it shows.
type foundShare struct {
	id       string
	issuedAt int64
}

func (f foundShare) Key() string { return endpoint.KeyAt(f.issuedAt, f.id) }

func (f foundShare) describe(c *feature.Call) shareView {
	share := inventory.DescribeShare(c, f.id, &inventory.Holdings{})
	return shareView{share, share.Giver}
}

// findShares returns everyone's live Shares that are selected. The receiver is zero for a link.
func findShares(c *feature.Call, isSelected func(owner string, to writes.Subject, root string) bool) (found []foundShare) {
	for owner, owned := range c.Policy.Data.Owned {
		for _, id := range owned.Shares {
			share := c.Policy.Data.Shares[id]
			var to writes.Subject
			if len(share.To) > 0 {
				to = endpoint.SubjectOf(share.To[0])
			}
			if inventory.IsLive(c, owner, share.IssuedAt, share.ExpiresAt) && isSelected(owner, to, share.Root) {
				found = append(found, foundShare{id, share.IssuedAt})
			}
		}
	}
	return found
}

func endShare(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	share := inventory.DescribeShare(c, id, &inventory.Holdings{})
	return inventory.EndShare(ctx, c, id, writes.Request{EndAnyShare: &writes.End{Name: id}}, share.Giver, share.Detail())
}
