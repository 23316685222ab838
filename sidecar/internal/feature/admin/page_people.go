package admin

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

var (
	peoplePage = newPage[*peopleView]("people")
	personPage = newPage[*personView]("person")
)

type peopleView struct {
	frame
	People page.List[page.Row]
}

func (v *visit) showPeople(ctx context.Context) (response.Response, *response.Refusal) {
	found, refusal := people.Search(ctx, v.c, v.form.Query("q"))
	if v.form.Query("only") == "disabled" {
		found = slices.DeleteFunc(found, func(p *people.Person) bool { return !p.Disabled })
	}
	view := &peopleView{frame: v.frame("people"), People: page.Paged(v.form, "people", people.ByName(found), personRow)}
	return peoplePage.Form(v.c.Policy.Gate, v.form.Problem, view), refusal
}

func personRow(p *people.Person) page.Row {
	row := page.Row{ID: p.Subject, Title: p.Label(), URL: personURL(p.Subject)}
	if p.Disabled {
		row.Tags = []string{"Disabled"}
	}
	if !strings.EqualFold(p.Label(), p.Subject) {
		row.AddName(p.Subject)
	}
	row.AddName(p.Email)
	switch {
	case p.LastSignIn != nil:
		row.AddTime("last signed in", *p.LastSignIn)
	case !p.IsKnown:
		row.Add("no sign-in is on record for this ID")
	}
	return row
}

type personView struct {
	frame
	Person  *people.Person
	Account bundle.Account
	IsMe    bool
	// MayReset is set if the person's password can be reset here. GivesRoles and GivesFolders say what can be given here.
	MayReset, GivesRoles, GivesFolders bool

	Roles, Folders                     page.List[assignmentRow]
	Received, Shares, Tokens, Sessions page.List[page.Row]
	History                            page.List[eventRow]
}

func (v *visit) showPerson(ctx context.Context) (response.Response, *response.Refusal) {
	c := v.c
	found, refusal := v.gather(ctx, c, v.form.Query("id"))
	if refusal == refusedNobody && v.form.Done != "" {
		// The form was about an ID that is nobody's, and has no page.
		v.form.Finish(v.form.Done, "")
		return v.showPeople(ctx)
	} else if refusal != nil {
		return response.Response{}, refusal
	}
	view := &personView{
		frame: v.frame("people"), Person: found.Person, Account: c.Policy.Data.Accounts[found.Subject], IsMe: found.Subject == c.Principal().Subject,
		MayReset:   v.spec.ResetPasswords && found.HasAccount && len(found.Roles) == 0,
		GivesRoles: found.IsKnown && len(v.spec.Roles) > 0, GivesFolders: found.IsKnown && len(v.spec.Buckets) > 0,
	}
	view.Roles = page.Paged(v.form, "roles", v.rolesOf(found), func(row assignmentRow) assignmentRow { return row })
	view.Folders = page.Paged(v.form, "folders", found.holdings.Own(), func(root inventory.Root) assignmentRow {
		return v.heldRow(found.Subject, root.Row(c), root.Name, root.Needs)
	})
	view.Received = page.Paged(v.form, "received", found.holdings.Received(), func(root inventory.Root) page.Row { return withoutURL(root.Row(c)) })
	view.Shares = page.Paged(v.form, "shares", found.Shares, func(share shareView) page.Row { return share.Row(c) })
	view.Tokens = page.Paged(v.form, "tokens", found.Tokens, func(token inventory.Token) page.Row { return token.Row(c) })
	view.Sessions = page.Paged(v.form, "sessions", found.Sessions, inventory.SessionRow)
	view.History, refusal = v.historyOf(ctx, filter{user: found.Subject})
	return personPage.Form(c.Policy.Gate, v.form.Problem, view), refusal
}

// withoutURL drops a row's link into someone else's folder, which the administrator may not open.
func withoutURL(row page.Row) page.Row {
	row.URL = ""
	return row
}

// rolesOf returns a row for each way in which a person holds a role.
func (v *visit) rolesOf(found *dossier) (rows []assignmentRow) {
	for _, role := range found.Claims.Roles {
		if slices.Contains(found.Roles, role) {
			rows = append(rows, assignmentRow{Row: page.Row{Title: role, Icon: "key", Facts: []page.Fact{{Text: "From their sign-in service"}}}})
		}
	}
	for _, held := range found.holdings.Permitted {
		for _, permit := range v.c.Policy.Data.Permits[held.Subject] {
			if permit.Role == held.Role && v.c.IsCurrent(permit.ExpiresAt) {
				row := page.Row{Title: held.Role, Icon: "key"}
				row.AddTime("until", endpoint.Time(permit.ExpiresAt))
				rows = append(rows, v.heldRow(found.Subject, row, permit.Name, []string{held.Subject}))
			}
		}
	}
	return rows
}

// heldRow adds to the row of a person's role or folder where that comes from. name is the Permit's or the PathGrant's, and keys are the
// subject keys by which the person holds it. Only what was given to this one person here can be changed from their page.
func (v *visit) heldRow(user string, row page.Row, name string, keys []string) assignmentRow {
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		if subject := endpoint.SubjectOf(key); subject.User == "" {
			row.Add("given to " + people.Describe(subject))
		}
	}
	given, isFromWeb := v.c.Policy.Data.Assignments[name]
	if !isFromWeb {
		row.Add("set by the site's policy")
		return assignmentRow{Row: withoutURL(row)}
	}
	row.Add("by " + cmp.Or(given.By, "the site's set-up"))
	if given.Subject != bundle.UserKey(user) {
		return assignmentRow{Row: withoutURL(row)}
	}
	return v.withButtons(withoutURL(row), describeAssignment(v.c, name))
}

// person returns whom the form acts on. If there is no such person, it settles the form and returns nil.
func (v *visit) person(ctx context.Context) *people.Person {
	person, refusal := people.Find(ctx, v.c, v.form.Exact("id"))
	if person == nil {
		v.form.Problem = cmp.Or(refusal, refusedNobody)
	}
	return person
}

func (v *visit) signOut(ctx context.Context) *response.Response {
	person := v.person(ctx)
	if person == nil {
		return nil
	}
	withTokens := v.form.Value("do") == "sign-out-with-tokens"
	effect := "Their tokens, shares and links keep working."
	outcome := effect
	if withTokens {
		effect = "Their tokens, shares, links and invites end for good."
		outcome = "Their tokens, shares, links and invites have ended."
	}
	if !v.form.IsConfirmed() {
		return v.ask("Sign "+person.Label()+" out everywhere?", "They can sign in again. "+effect, "Sign out")
	}
	refusal := signOut(ctx, v.c, person.Subject, withTokens)
	if refusal == nil && person.Subject == v.c.Principal().Subject {
		return new(page.Notice{Title: "You are signed out everywhere", Link: site.AdminPath, Label: "Sign in again"}.Render(v.c.Policy.Gate, http.StatusOK))
	}
	v.form.Settle(refusal, person.Label()+" is signed out everywhere. "+outcome)
	return nil
}

var refusedSelf = response.Refuse(http.StatusForbidden, "NOT_ON_YOURSELF", "You cannot take away your own access here. Another administrator can.")

func (v *visit) disable(ctx context.Context) *response.Response {
	switch person := v.person(ctx); {
	case person == nil:
	case person.Subject == v.c.Principal().Subject:
		v.form.Problem = refusedSelf
	case person.Disabled:
		v.form.Settle(nil, person.Label()+" was already disabled.")
	case !v.form.IsConfirmed():
		text := "They cannot sign in, and their tokens, shares and links stop working, until they are enabled again. Any invites that they made end for good."
		return v.ask("Disable "+person.Label()+"?", text, "Disable")
	default:
		v.form.Settle(disable(ctx, v.c, person.Subject), person.Label()+" is disabled.")
	}
	return nil
}

var refusedStillDisabled = response.Refuse(http.StatusConflict, response.CodeAccountDisabled,
	"They are still disabled, by something that was not set on these pages. Whoever runs this site can undo that with the command pinfold user enable.")

func (v *visit) enable(ctx context.Context) *response.Response {
	switch person := v.person(ctx); {
	case person == nil:
	case !person.Disabled:
		v.form.Settle(nil, person.Label()+" was already enabled.")
	default:
		refusal := enable(ctx, v.c, person.Subject)
		if refusal == nil && v.c.SignOuts.Lookup(person.Subject).Disabled {
			refusal = refusedStillDisabled
		}
		v.form.Settle(refusal, person.Label()+" is enabled again.")
	}
	return nil
}

func (v *visit) reset(ctx context.Context) *response.Response {
	person := v.person(ctx)
	if person == nil {
		return nil
	}
	const effect = "Whoever opens the link can choose a new password, and so becomes that person. That signs them out, and ends their tokens and shares."
	if !v.form.IsConfirmed() {
		return v.ask("Make a password reset for "+person.Label()+"?", effect+" Any earlier link for them stops working.", "Make link")
	}
	reset, refusal := v.createReset(ctx, v.c, person.Subject)
	v.form.Settle(refusal, "The link is made. Copy it now, because it is not shown again.")
	if refusal != nil {
		return nil
	}
	view := &linkView{
		frame: v.frame("people"), Title: "A password reset for " + person.Label(), Until: reset.ExpiresAt, Note: effect + " Until then, the old password works.",
		Link: page.Copyable{Kind: "link", Label: "Send this link to them, and to nobody else", Text: reset.URL},
	}
	return new(linkPage.Render(v.c.Policy.Gate, http.StatusOK, view))
}
