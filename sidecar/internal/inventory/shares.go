package inventory

import (
	"context"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Share describes a Share that was made at this Gate. To, the receiver, is zero for a link.
type Share struct {
	writes.Files
	ID          string         `json:"id"`
	To          writes.Subject `json:"to,omitzero"`
	Link        bool           `json:"link"`
	HasPassword bool           `json:"has_password,omitzero"`
	CreatedAt   time.Time      `json:"created_at"`
	ExpiresAt   time.Time      `json:"expires_at"`
	Giver       string         `json:"-"`
	IsFile      bool           `json:"-"`
}

// Key orders Shares by age: a Share's ID begins with its creation time.
func (s Share) Key() string { return s.ID }

// DescribeShare describes the Share with the given ID. giver holds the giver's roots, which tell whether the Share's root is a folder.
func DescribeShare(c *feature.Call, id string, giver *Holdings) Share {
	share := c.Policy.Data.Shares[id]
	view := Share{
		Files: endpoint.FilesOf(share.Files), ID: id, Link: len(share.To) == 0, HasPassword: share.HasPassword, Giver: share.Owner,
		CreatedAt: endpoint.Time(share.IssuedAt), ExpiresAt: endpoint.Time(share.ExpiresAt), IsFile: share.IsFile(giver.OwnIn(share.Bucket)...),
	}
	if !view.Link {
		view.To = endpoint.SubjectOf(share.To[0])
	}
	return view
}

// IsLive reports whether a token or Share has neither expired nor been ended by its owner's sign-out.
func IsLive(c *feature.Call, owner string, issuedAt, expiresAt int64) bool {
	return issuedAt > c.SignOuts.Lookup(owner).TokenCutOff && c.IsCurrent(expiresAt)
}

// SharesOf returns the live Shares that a user has given at this Gate.
func SharesOf(c *feature.Call, user string, giver *Holdings) (shares []Share) {
	for _, id := range c.Policy.Data.Owned[user].Shares {
		if share := c.Policy.Data.Shares[id]; IsLive(c, user, share.IssuedAt, share.ExpiresAt) {
			shares = append(shares, DescribeShare(c, id, giver))
		}
	}
	return shares
}

// EndShare makes a write that ends the Share with the given ID, waits until it has ended, and records that as done to target.
func EndShare(ctx context.Context, c *feature.Call, id string, change writes.Request, target string, detail audit.Detail) *response.Refusal {
	hadEnded := c.Policy.Data.Shares[id].Ended
	_, refusal := c.Write(ctx, change, func(data *bundle.Data, _ writes.Reply) bool {
		share, known := data.Shares[id]
		return !known || share.Ended
	})
	if refusal != nil || !hadEnded {
		c.RecordDetail(audit.EventShareRevoke, target, id, detail, refusal)
	}
	return refusal
}

// Place returns the folder or file that is shared.
func (s *Share) Place() locate.Place {
	return locate.Place{Bucket: s.Bucket, Path: s.Root, IsFile: s.IsFile}
}

// Detail describes the Share for the audit log. It is empty if there is no such Share.
func (s *Share) Detail() audit.Detail {
	if s.Giver == "" {
		return audit.Detail{}
	}
	return audit.Detail{Bucket: s.Bucket, Root: s.Root, Operations: s.Operations, Link: s.Link}
}

// Receiver says in words who the Share is for.
func (s *Share) Receiver() string {
	switch {
	case s.HasPassword:
		return "anyone with the link and its password"
	case s.Link:
		return "anyone with the link"
	}
	return people.Describe(s.To)
}

// Row describes the Share for a page.
func (s *Share) Row(c *feature.Call) page.Row {
	row := filesRow(c, s.Place(), s.Operations)
	row.ID = s.ID
	row.Facts[0].Text = page.Capital(s.Receiver()) + " can " + Access(s.Operations)
	if s.To.User+s.To.Email != "" {
		row.Facts[0].Text = s.Receiver() + " can " + Access(s.Operations)
	}
	row.AddTime("made", s.CreatedAt)
	row.AddTime("until", s.ExpiresAt)
	if s.Link && !c.Policy.Gate.SelfService.Shares.Links {
		row.Warning = &page.Fact{Text: "This does not work, because links are turned off at this site."}
	}
	return row
}

// EndQuestion returns the page that asks before the Share is ended.
func (s *Share) EndQuestion(form *page.Form) page.Question {
	if s.Link {
		text := "The link to " + Title(s.Place()) + " stops working at once, for everyone who has it. It cannot be brought back."
		return page.Question{Title: "End this link?", Text: text, Button: "End link", Form: form}
	}
	text := "The share of " + Title(s.Place()) + " with " + s.Receiver() + " ends at once."
	return page.Question{Title: "End this share?", Text: text, Button: "End share", Form: form}
}
