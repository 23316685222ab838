package admin

import (
	"cmp"
	"context"
	"net/http"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var invitesPage = newPage[*invitesView]("invites")

type invitesView struct {
	frame
	Spec    *bundle.AdminService
	Invites page.List[page.Row]
	// IsOpen is set if anyone can sign up. MaySwitch is set if administrators decide that.
	IsOpen, MaySwitch bool
}

func (v *visit) showInvites() response.Response {
	c := v.c
	view := &invitesView{frame: v.frame("invites"), Spec: v.spec, IsOpen: *settingsOf(c).OpenSignUp}
	view.MaySwitch = v.spec.OpenSignUp && view.HasInvites && c.Policy.Gate.Accounts.SignUp == "Invite"
	view.Invites = page.Paged(v.form, "invites", endpoint.NewestFirst(openInvites(c)), func(invite inviteView) page.Row {
		row := page.Row{ID: invite.ID, Title: invite.guest()}
		if invite.Username != "" {
			row.AddName(invite.Email)
		}
		if len(invite.Groups) > 0 {
			row.Add("joins " + inventory.Join(invite.Groups))
		}
		row.AddTime("made by "+invite.By+" on", invite.CreatedAt)
		row.AddTime("until", invite.ExpiresAt)
		if _, isTaken := c.Policy.Data.Accounts[invitee(c, invite.Person)]; isTaken {
			row.Warning = &page.Fact{Text: "This does not work, because the name now has an account."}
		} else if c.Policy.Data.Accounts[invite.By].MustChangePassword {
			row.Warning = &page.Fact{Text: "This does not work until " + invite.By + " has changed their password."}
		}
		return row
	})
	return invitesPage.Form(c.Policy.Gate, v.form.Problem, view)
}

// guest says in words who an invite is for.
func (i *inviteView) guest() string { return cmp.Or(i.Username, i.Email, "whoever has the link") }

func (v *visit) invite(ctx context.Context) *response.Response {
	in := inviteRequest{Person: writes.Person{Username: v.form.Value("username"), Email: v.form.Value("email")}, Groups: v.form.Values("group")}
	if err := in.Check(false); err != nil {
		v.form.Problem = response.Invalid("email", response.Sentence(err))
		if (writes.Person{Username: in.Username}).Check(false) != nil {
			v.form.Problem.Field = "username"
		}
		return nil
	}
	invite, refusal := createInvite(ctx, v.c, in)
	v.form.Settle(refusal, "The invite is made. Copy its link now, because it is not shown again.")
	if refusal != nil {
		return nil
	}
	view := &linkView{
		frame: v.frame("invites"), Title: "An invite for " + invite.guest(), Until: invite.ExpiresAt, Note: "This site sends no mail, so pass the link on yourself.",
		Link: page.Copyable{Kind: "link", Label: "Send this link to the person whom you invite", Text: invite.URL},
	}
	return new(linkPage.Render(v.c.Policy.Gate, http.StatusOK, view))
}

func (v *visit) deleteInvite(ctx context.Context) *response.Response {
	id := v.form.Value("id")
	invite := describeInvite(id, v.c.Policy.Data.Invites[id])
	switch {
	case !hasInvite(v.c.Policy.Data, id):
		v.form.Settle(nil, "That invite had already been used or withdrawn.")
	case !v.form.IsConfirmed():
		return v.ask("Withdraw the invite for "+invite.guest()+"?", "Its link stops working at once. It cannot be brought back.", "Withdraw invite")
	default:
		v.form.Settle(deleteInvite(ctx, v.c, id), "The invite for "+invite.guest()+" is withdrawn.")
	}
	return nil
}

func (v *visit) setSignUp(ctx context.Context) *response.Response {
	opens := v.form.Value("do") == "open"
	if opens && !v.form.IsConfirmed() {
		text := "Anyone who can reach this site can then make an account, and gets whatever is given to everyone. If each person gets a folder " +
			"named after them, someone who picks the name of a folder that is already on the server gets all that is in it."
		return v.ask("Let anyone sign up?", text, "Open sign-up")
	}
	now, refusal := changeSettings(ctx, v.c, settings{OpenSignUp: &opens})
	done := "Signing up now takes an invite."
	if *now.OpenSignUp {
		done = "Anyone can now sign up."
	}
	v.form.Settle(refusal, done)
	return nil
}
