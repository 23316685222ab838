package selfservice

import (
	"cmp"
	"context"
	"errors"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

type shareRequest struct {
	writes.Files
	endpoint.Lifetime

	To   *writes.Subject `json:"to"`
	Link bool            `json:"link"`
}

type shareView struct {
	writes.Files
	ownerSubjectsView

	ID   string          `json:"id"`
	To   *writes.Subject `json:"to,omitzero"`
	Link bool            `json:"link"`
	// Secret and URL are set only in the response that creates a link. URL stays empty if no route serves the shared root.
	Secret    string    `json:"secret,omitzero"`
	URL       string    `json:"url,omitzero"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`
}

// Key orders Shares by age: a Share's ID begins with its creation time.
func (s shareView) Key() string { return s.ID }

func describeShare(c *feature.Call, id string) shareView {
	share := c.Policy.Data.Shares[id]
	view := shareView{
		ID: id, Files: endpoint.FilesOf(share.Files), Link: len(share.To) == 0,
		CreatedAt: endpoint.Time(share.IssuedAt), ExpiresAt: endpoint.Time(share.ExpiresAt), ownerSubjectsView: describeOwnerSubjects(c, share.OwnerSubjects),
	}
	if !view.Link {
		view.To = new(endpoint.SubjectOf(share.To[0]))
	}
	return view
}

func listShares(_ context.Context, c *feature.Call) (views []shareView, _ *response.Refusal) {
	for _, id := range c.Policy.Data.Owned[c.Principal().Subject].Shares {
		if share := c.Policy.Data.Shares[id]; isLive(c, share.IssuedAt, share.ExpiresAt) {
			views = append(views, describeShare(c, id))
		}
	}
	return views, nil
}

var refusedReceiver = response.Malformed(errors.New("send either to, with a user, an email or a group, or link: true"))

func createShare(ctx context.Context, c *feature.Call, in shareRequest) (view shareView, refusal *response.Refusal) {
	defer func() { c.Record(audit.EventShareCreate, cmp.Or(in.To, &writes.Subject{}).Name(), view.ID, refusal) }()
	if in.Link == (in.To != nil) {
		return view, refusedReceiver
	}
	lifetime, refusal := in.Check()
	if refusal != nil {
		return view, refusal
	}
	files := []writes.Files{in.Files}
	answer, refusal := giving(ctx, c, files)
	if refusal != nil || !answer.ByShare {
		return view, cmp.Or(refusal, refusedGift)
	}
	share := &writes.Share{Files: files[0], To: in.To, ExpiresIn: lifetime, Owner: signInWith(c.Principal(), answer.Subjects)}
	share.TokenCutOff = c.SignOuts.Lookup(c.Principal().Subject).TokenCutOff
	secret := writes.NewSecret(writes.LinkPrefix)
	if in.Link {
		share.LinkHash = writes.Hash(secret)
	}
	reply, refusal := c.Write(ctx, writes.Request{CreateShare: share}, func(data *bundle.Data, reply writes.Reply) bool { return data.Shares[reply.Name].Owner != "" })
	if refusal != nil {
		return view, refusal
	}
	if made := c.Policy.Data.Shares[reply.Name]; made.Ended || !isLive(c, made.IssuedAt, 0) {
		return view, refusedEndedAtOnce
	}
	view = describeShare(c, reply.Name)
	if in.Link {
		view.Secret = secret
		if path := locate(c, c.Policy.Data.Shares[reply.Name].Files, true); path != "" {
			view.URL = c.Origin() + path + "?share=" + secret
		}
	}
	return view, nil
}

func endShare(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	var receiver string
	if share := c.Policy.Data.Shares[id]; share.Owner == c.Principal().Subject && len(share.To) > 0 {
		receiver = endpoint.SubjectOf(share.To[0]).Name()
	}
	_, refusal := c.Write(ctx, writes.Request{EndShare: &writes.End{Name: id}}, func(data *bundle.Data, _ writes.Reply) bool {
		share, known := data.Shares[id]
		return !known || share.Ended
	})
	c.Record(audit.EventShareRevoke, receiver, id, refusal)
	return refusal
}
