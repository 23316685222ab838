package admin

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

type inviteRequest struct {
	writes.Person

	Groups []string `json:"groups"`
}

type inviteView struct {
	inviteRequest

	ID string `json:"id"`
	// Code and URL are set only in the response that creates the Invite.
	Code      string    `json:"code,omitzero"`
	URL       string    `json:"url,omitzero"`
	By        string    `json:"by"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`
}

// Key orders Invites by age: an Invite's ID begins with its creation time.
func (i inviteView) Key() string { return i.ID }

func describeInvite(id string, invite bundle.Invite) inviteView {
	return inviteView{
		inviteRequest: inviteRequest{Person: writes.Person{Username: invite.Username, Email: invite.Email}, Groups: invite.Groups},
		ID:            id, By: invite.By, CreatedAt: endpoint.Time(invite.CreatedAt), ExpiresAt: endpoint.Time(invite.ExpiresAt),
	}
}

// makerOf describes the caller's sign-in, to be recorded in their new Invites. It returns the zero value for the daemon user, who never signs in.
func makerOf(c *feature.Call) writes.Confirmation {
	if !c.Principal().FromIssuer {
		return writes.Confirmation{}
	}
	return endpoint.SignInOf(c.Principal())
}

func listInvites(_ context.Context, c *feature.Call) ([]inviteView, *response.Refusal) {
	return openInvites(c), nil
}

func openInvites(c *feature.Call) (views []inviteView) {
	for id, invite := range c.Policy.Data.Invites {
		if !invite.Reusable && !invite.IsReset && site.IsOpen(c, &invite) {
			views = append(views, describeInvite(id, invite))
		}
	}
	return views
}

func hasInvite(data *bundle.Data, id string) bool {
	_, known := data.Invites[id]
	return known
}

// invitee returns the user ID that an invited person would get, or their email if the Invite gives no username.
func invitee(c *feature.Call, person writes.Person) string {
	if accounts := c.Policy.Gate.Accounts; accounts != nil && person.Username != "" {
		return accounts.Prefix + strings.ToLower(person.Username)
	}
	return person.Email
}

func createInvite(ctx context.Context, c *feature.Call, in inviteRequest) (inviteView, *response.Refusal) {
	in.Username = strings.TrimSpace(in.Username)
	in.Email = strings.TrimSpace(in.Email)
	code := writes.NewSecret(writes.InvitePrefix)
	invite := &writes.Invite{Person: in.Person, Groups: in.Groups, CodeHash: writes.Hash(code)}
	reply, refusal := c.Write(ctx, writes.Request{CreateInvite: invite, Maker: makerOf(c)}, func(data *bundle.Data, reply writes.Reply) bool { return hasInvite(data, reply.Name) })
	c.Record(audit.EventInviteCreate, invitee(c, in.Person), reply.Name, refusal)
	if refusal != nil {
		return inviteView{}, refusal
	}
	query := url.Values{"code": {code}, "username": {in.Username}, "email": {in.Email}}
	maps.DeleteFunc(query, func(_ string, values []string) bool { return values[0] == "" })
	view := describeInvite(reply.Name, c.Policy.Data.Invites[reply.Name])
	view.Code = code
	view.URL = siteURL(c, "/_pinfold/signup?"+query.Encode())
	return view, nil
}

// siteURL puts the site's origin before a path. A request to the sidecar's admin address does not name the site's host, so there the path
// stays relative unless the Gate states the site's URL.
func siteURL(c *feature.Call, path string) string {
	if c.Request.Host == "" && c.Policy.Gate.Site.URL == "" {
		return path
	}
	return c.Origin() + path
}

func deleteInvite(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	person := describeInvite(id, c.Policy.Data.Invites[id]).Person
	_, refusal := c.Write(ctx, writes.Request{DeleteInvite: &writes.End{Name: id}}, func(data *bundle.Data, _ writes.Reply) bool { return !hasInvite(data, id) })
	c.Record(audit.EventInviteDelete, invitee(c, person), id, refusal)
	return refusal
}

type settings struct {
	OpenSignUp *bool `json:"open_signup"`
}

func settingsOf(c *feature.Call) settings { return settings{OpenSignUp: new(site.IsSignUpOpen(c))} }

func showSettings(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return response.JSON(http.StatusOK, settingsOf(c)), nil
}

func changeSettings(ctx context.Context, c *feature.Call, in settings) (settings, *response.Refusal) {
	if in.OpenSignUp == nil {
		return in, response.Malformed(errors.New("send open_signup, as true or false"))
	}
	change := writes.Request{OpenSignUp: in.OpenSignUp, Maker: makerOf(c), TokenCutOffs: endpoint.MakersCutOffs(c)}
	_, refusal := c.Write(ctx, change, func(data *bundle.Data, _ writes.Reply) bool { return site.HasOpenInvite(c, data) == *in.OpenSignUp })
	c.RecordDetail(audit.EventSettingsUpdate, "", "", audit.Detail{OpenSignUp: in.OpenSignUp}, refusal)
	return settingsOf(c), refusal
}
