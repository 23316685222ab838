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

// sharesFrom returns the live Shares that a user has given. giver may be empty, and then tells no folder with a dot from a file.
func sharesFrom(c *feature.Call, user string, giver *inventory.Holdings) (views []shareView) {
	for _, share := range inventory.SharesOf(c, user, giver) {
		views = append(views, shareView{share, user})
	}
	return views
}

// listShares returns the live Shares that were made at this Gate. The query parameter "user" filters them by giver or receiver.
func listShares(_ context.Context, c *feature.Call) ([]shareView, *response.Refusal) {
	user := c.URL.Query.First("user")
	id := people.ID(c.Policy.Gate, user)
	return sharesWhere(c, func(share *shareView) bool {
		return user == "" || id == share.Owner || id == share.To.User || user == share.To.Name()
	}), nil
}

func sharesWhere(c *feature.Call, isSelected func(*shareView) bool) (views []shareView) {
	for owner := range c.Policy.Data.Owned {
		for _, view := range sharesFrom(c, owner, &inventory.Holdings{}) {
			if isSelected(&view) {
				views = append(views, view)
			}
		}
	}
	return views
}

func endShare(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	share := inventory.DescribeShare(c, id, &inventory.Holdings{})
	return inventory.EndShare(ctx, c, id, writes.Request{EndAnyShare: &writes.End{Name: id}}, share.Giver, share.Detail())
}
