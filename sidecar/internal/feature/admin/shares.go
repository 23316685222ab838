package admin

import (
	"context"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// shareView is a Share as an administrator sees it. To, the receiver, is zero for a link.
type shareView struct {
	writes.Files

	ID        string         `json:"id"`
	Owner     string         `json:"owner"`
	To        writes.Subject `json:"to,omitzero"`
	Link      bool           `json:"link"`
	CreatedAt time.Time      `json:"created_at"`
	ExpiresAt time.Time      `json:"expires_at"`
}

func (s shareView) Key() string { return endpoint.KeyAt(s.CreatedAt.Unix(), s.ID) }

func describeShare(id string, share *bundle.Share) shareView {
	view := shareView{
		Files: endpoint.FilesOf(share.Files), ID: id, Owner: share.Owner, Link: len(share.To) == 0,
		CreatedAt: endpoint.Time(share.IssuedAt), ExpiresAt: endpoint.Time(share.ExpiresAt),
	}
	if !view.Link {
		view.To = endpoint.SubjectOf(share.To[0])
	}
	return view
}

// listShares returns the live Shares that were made at this Gate. The query parameter "user" filters them by giver or receiver.
func listShares(_ context.Context, c *feature.Call) (views []shareView, _ *response.Refusal) {
	user := c.URL.Query.First("user")
	for owner, owned := range c.Policy.Data.Owned {
		cutOff := c.SignOuts.Lookup(owner).TokenCutOff
		for _, id := range owned.Shares {
			share := c.Policy.Data.Shares[id]
			view := describeShare(id, &share)
			isSelected := user == "" || user == owner || user == view.To.Name()
			if isSelected && share.IssuedAt > cutOff && isCurrent(c, share.ExpiresAt) {
				views = append(views, view)
			}
		}
	}
	return views, nil
}

func endShare(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	owner := c.Policy.Data.Shares[id].Owner
	_, refusal := c.Write(ctx, writes.Request{EndAnyShare: &writes.End{Name: id}}, func(data *bundle.Data, _ writes.Reply) bool {
		share, known := data.Shares[id]
		return !known || share.Ended
	})
	c.Record(audit.EventShareRevoke, owner, id, refusal)
	return refusal
}
