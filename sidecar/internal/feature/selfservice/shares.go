package selfservice

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/storage"
)

type shareRequest struct {
	writes.Files
	endpoint.Lifetime
	To       *writes.Subject `json:"to"`
	Link     bool            `json:"link"`
	Password *string         `json:"password"`
	RootType string          `json:"root_type"`
}

func (in *shareRequest) check() error {
	switch {
	case in.Link == (in.To != nil):
		return errors.New("send either to, with a user, an email or a group, or link: true")
	case !slices.Contains([]string{"", bundle.RootFile, bundle.RootFolder}, in.RootType):
		return errors.New("root_type must be file or folder")
	case in.Password == nil:
		return nil
	case !in.Link:
		return errors.New("only a link has a password: leave it out")
	case *in.Password == "" || utf8.RuneCountInString(*in.Password) > password.MaxLength:
		return fmt.Errorf("a link's password has 1 to %d characters: change it, or leave it out", password.MaxLength)
	}
	return nil
}

type shareView struct {
	inventory.Share
	inventory.OwnerSubjects
	RootType string `json:"root_type"`
	// Known is set only in the response to a write, for a Share whose receiver is a user ID.
	Known *bool `json:"known,omitzero"`
	// Secret and URL are set only in the response that creates a link. URL stays empty if no route serves the shared root.
	Secret string `json:"secret,omitzero"`
	URL    string `json:"url,omitzero"`
}

func describeShare(c *feature.Call, share inventory.Share) shareView {
	recorded := inventory.DescribeOwnerSubjects(c, c.Policy.Data.Shares[share.ID].OwnerSubjects)
	return shareView{Share: share, OwnerSubjects: recorded, RootType: inventory.RootType(share.IsFile)}
}

func listShares(ctx context.Context, c *feature.Call) (views []shareView, _ *response.Refusal) {
	holdings, refusal := inventory.Of(ctx, c, c.Principal())
	for _, share := range inventory.SharesOf(c, c.Principal().Subject, &holdings) {
		views = append(views, describeShare(c, share))
	}
	return views, refusal
}

// ownShare returns the live Share with the given ID, if the caller gave it.
func ownShare(ctx context.Context, c *feature.Call, id string) (shareView, *response.Refusal) {
	views, refusal := listShares(ctx, c)
	i := slices.IndexFunc(views, func(view shareView) bool { return view.ID == id })
	if i < 0 {
		return shareView{}, cmp.Or(refusal, refusedNoShare)
	}
	return views[i], nil
}

var refusedNoShare = response.Refuse(http.StatusNotFound, response.CodeNotFound, "You have no such share. It may have ended.")

// mayShare returns the caller's sign-in, with the groups and email by which they may share the files. It edits files as giving does.
func mayShare(ctx context.Context, c *feature.Call, files *writes.Files) (writes.Confirmation, *response.Refusal) {
	all := []writes.Files{*files}
	answer, refusal := giving(ctx, c, all, shareOperations)
	if refusal != nil || !answer.ByShare {
		return writes.Confirmation{}, cmp.Or(refusal, refusedGift)
	}
	*files = all[0]
	return signInWith(c.Principal(), answer.Subjects), nil
}

func createShare(ctx context.Context, c *feature.Call, in shareRequest) (view shareView, refusal *response.Refusal) {
	if in.To != nil {
		in.To.User = people.ID(c.Policy.Gate, in.To.User)
	}
	defer func() {
		c.RecordDetail(audit.EventShareCreate, cmp.Or(in.To, &writes.Subject{}).Name(), view.ID, view.Detail(), refusal)
	}()
	share, secret, refusal := newShare(ctx, c, &in)
	if refusal != nil {
		return view, refusal
	}
	reply, refusal := c.Write(ctx, writes.Request{CreateShare: share}, func(data *bundle.Data, reply writes.Reply) bool { return data.Shares[reply.Name].Owner != "" })
	if refusal != nil {
		return view, refusal
	}
	if made := c.Policy.Data.Shares[reply.Name]; made.Ended || !inventory.IsLive(c, made.Owner, made.IssuedAt, 0) {
		return view, refusedEndedAtOnce
	}
	view = describeShare(c, inventory.DescribeShare(c, reply.Name, &inventory.Holdings{}))
	view.Known = people.IsKnown(ctx, c, view.To.User)
	view.Secret = secret
	if path := linkPath(c, view.Place(), view.Operations); in.Link && path != "" {
		view.URL = c.Origin() + path + "?share=" + secret
	}
	prepareDropBox(ctx, c, &view.Share)
	return view, nil
}

// newShare checks a request, and returns the Share that it asks for. secret is empty unless the Share is a link.
func newShare(ctx context.Context, c *feature.Call, in *shareRequest) (share *writes.Share, secret string, refusal *response.Refusal) {
	if err := in.check(); err != nil {
		return nil, "", response.Malformed(err)
	}
	share = &writes.Share{Files: in.Files, To: in.To, TokenCutOff: c.SignOuts.Lookup(c.Principal().Subject).TokenCutOff}
	share.ExpiresIn, refusal = in.Check()
	if refusal == nil {
		share.Owner, refusal = mayShare(ctx, c, &share.Files)
	}
	if refusal == nil {
		share.IsFile, refusal = namesFile(ctx, c, share.Files, in.RootType)
	}
	switch {
	case in.Password != nil:
		secret = writes.NewSecret(writes.LockedLinkPrefix)
		share.LinkHash = writes.HashLocked(secret, *in.Password)
		share.HasPassword = true
	case in.Link:
		secret = writes.NewSecret(writes.LinkPrefix)
		share.LinkHash = writes.Hash(secret)
	}
	return share, secret, refusal
}

// namesFile reports whether a new Share's root is shown as a file. rootType may be empty.
func namesFile(ctx context.Context, c *feature.Call, files writes.Files, rootType string) (*bool, *response.Refusal) {
	if rootType == "" && (strings.HasSuffix(files.Root, "/") || slices.Contains(files.Operations, "create")) {
		rootType = bundle.RootFolder
	}
	share := bundle.Share{Files: bundle.Files{Root: strings.Trim(files.Root, "/") + "/"}, RootType: rootType}
	if rootType != "" || !share.IsFile() {
		return new(share.IsFile()), nil
	}
	holdings, refusal := inventory.Of(ctx, c, c.Principal())
	return new(share.IsFile(holdings.OwnIn(files.Bucket)...)), refusal
}

// linkPath returns the path of a link's URL, or "" if no route that takes links serves the Place.
func linkPath(c *feature.Call, place locate.Place, operations []string) string {
	finder := locate.For(c.Policy, identity.Share, "")
	path := finder.Open(place, operations)
	if path == "" && inventory.OnlyStores(operations) {
		return finder.Put(place)
	}
	return path
}

// prepareDropBox makes a drop box's folder, where a WebDAV route can. Those who use the drop box may not.
func prepareDropBox(ctx context.Context, c *feature.Call, share *inventory.Share) {
	if !share.IsFile && inventory.OnlyStores(share.Operations) {
		// If this fails, the upload page says that the folder does not exist.
		_, _ = storage.MakeFolder(ctx, c, locate.For(c.Policy, identity.User, c.Principal().Subject).WebDAV(share.Place()))
	}
}

type shareChange struct {
	endpoint.Lifetime
	Operations []string `json:"operations"`
}

func changeShare(ctx context.Context, c *feature.Call, id string, in shareChange) (view shareView, refusal *response.Refusal) {
	view, refusal = ownShare(ctx, c, id)
	defer func() { c.RecordDetail(audit.EventShareUpdate, view.To.Name(), view.ID, view.Detail(), refusal) }()
	if refusal == nil {
		_, refusal = in.Check()
	}
	if refusal != nil {
		return view, refusal
	}
	files := view.Files
	if in.Operations != nil {
		files.Operations = in.Operations
	}
	owner, refusal := mayShare(ctx, c, &files)
	if refusal != nil {
		return view, refusal
	}
	change := &writes.ShareChange{Change: writes.Change{Name: id, ExpiresIn: in.Seconds}, Owner: owner, TokenCutOff: c.SignOuts.Lookup(view.Giver).TokenCutOff}
	if in.Operations != nil {
		change.Operations = files.Operations
	}
	_, refusal = c.Write(ctx, writes.Request{ChangeShare: change}, func(data *bundle.Data, reply writes.Reply) bool {
		share := data.Shares[id]
		return share.Ended || share.ExpiresAt == reply.ExpiresAt && (change.Operations == nil || slices.Equal(share.Operations, change.Operations))
	})
	if refusal != nil {
		return view, refusal
	}
	view, refusal = ownShare(ctx, c, id)
	view.Known = people.IsKnown(ctx, c, view.To.User)
	prepareDropBox(ctx, c, &view.Share)
	return view, refusal
}

func endShare(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	var share inventory.Share
	if c.Policy.Data.Shares[id].Owner == c.Principal().Subject {
		share = inventory.DescribeShare(c, id, &inventory.Holdings{})
	}
	return inventory.EndShare(ctx, c, id, writes.Request{EndShare: &writes.End{Name: id}}, share.To.Name(), share.Detail())
}
