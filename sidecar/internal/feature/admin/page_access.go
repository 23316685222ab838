package admin

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	accessPage = newPage[*accessView]("access")
	sharesPage = newPage[*sharesView]("shares")
)

// assignmentRow is a role or a folder on a page. ChangeURL is empty, and Take is nil, for one that cannot be changed there.
type assignmentRow struct {
	page.Row
	ChangeURL string
	Take      *page.Button
}

type accessView struct {
	frame
	Spec           *bundle.AdminService
	Folders, Roles page.List[assignmentRow]
}

func (v *visit) showAccess() response.Response {
	list := func(name string, permits bool) page.List[assignmentRow] {
		found := slices.DeleteFunc(listAssignments(v.c, permits), func(a assignmentView) bool {
			return !v.matches(people.Describe(a.Subject), a.Role, cmp.Or(a.Files, &writes.Files{}).Root)
		})
		return page.Paged(v.form, name, endpoint.NewestFirst(found), v.assignmentRow)
	}
	view := &accessView{frame: v.frame("access"), Spec: v.spec, Folders: list("folders", false), Roles: list("roles", true)}
	return accessPage.Form(v.c.Policy.Gate, v.form.Problem, view)
}

func (v *visit) assignmentRow(a assignmentView) assignmentRow {
	row := page.Row{Title: a.Role, Icon: "key"}
	if a.Files != nil {
		row = inventory.FilesRow(v.c, *a.Files)
	}
	row.Add("given to " + people.Describe(a.Subject) + " by " + cmp.Or(a.By, "the site's set-up"))
	row.AddTime("until", a.ExpiresAt)
	return v.withButtons(row, a)
}

// withButtons adds to an assignment's row the buttons that the caller may use.
func (v *visit) withButtons(row page.Row, a assignmentView) assignmentRow {
	// The registrar keeps the first administrator's Permit unless that role can be given again.
	if a.Role == "admin" && (v.makesMeAdmin(a.Role, a.Subject) || !slices.Contains(v.spec.Roles, a.Role)) {
		return assignmentRow{Row: row}
	}
	return assignmentRow{Row: row, ChangeURL: v.changeURL(a), Take: new(v.form.Button("Remove", "take", a.ID, row.Title+" from "+people.Describe(a.Subject)))}
}

// what says in words what an assignment gives.
func (a *assignmentView) what() string {
	if a.Files == nil {
		return "the role " + a.Role
	}
	title := inventory.Title(locate.Place{Bucket: a.Bucket, Path: a.Root})
	if a.Root == "/" {
		return title
	}
	return "the folder " + title
}

// makesMeAdmin reports whether a Permit of the role to the subject is one through which the caller is an administrator.
func (v *visit) makesMeAdmin(role string, subject writes.Subject) bool {
	isThat := func(held engine.Permitted) bool {
		return held.Role == role && people.Same(endpoint.SubjectOf(held.Subject), subject)
	}
	return role == "admin" && slices.ContainsFunc(v.me.Permitted, isThat)
}

func (v *visit) take(ctx context.Context) *response.Response {
	a := describeAssignment(v.c, v.form.Value("id"))
	from := people.Describe(a.Subject)
	switch {
	case from == "":
		v.form.Settle(nil, "That had already been removed.")
	case v.makesMeAdmin(a.Role, a.Subject):
		v.form.Problem = refusedSelf
	case !v.form.IsConfirmed():
		text := "This takes effect at once."
		if a.Files != nil {
			text += " What they have shared from it stops working too. No file is deleted."
		} else if a.Role == "admin" {
			text += " The invites and password resets that they made end for good."
		}
		return v.ask("Take "+a.what()+" from "+from+"?", text, "Remove")
	default:
		refusal := v.remove(ctx, &a)
		v.form.Settle(refusal, fmt.Sprintf("%s is no longer given to %s.%s", page.Capital(a.what()), from, v.stillHeld(ctx, &a)))
	}
	return nil
}

func (v *visit) remove(ctx context.Context, a *assignmentView) *response.Refusal {
	if a.Files == nil {
		return deletePermit(ctx, v.c, a.ID)
	}
	return deleteGrant(ctx, v.c, a.ID)
}

// stillHeld returns a sentence if a person holds, in another way, what a removed assignment gave them.
func (v *visit) stillHeld(ctx context.Context, a *assignmentView) string {
	if a.Subject.User == "" {
		return ""
	}
	found, refusal := v.gather(ctx, v.c, a.Subject.User)
	covers := func(root inventory.Root) bool {
		return a.Files != nil && root.Bucket == a.Bucket && inventory.Covers(root.Root, a.Root)
	}
	if refusal == nil && (slices.Contains(found.Roles, a.Role) || slices.ContainsFunc(found.Roots, covers)) {
		return " They still have it in another way, which their page shows."
	}
	return ""
}

type sharesView struct {
	frame
	Shares page.List[page.Row]
}

func (v *visit) showShares() response.Response {
	found := findShares(v.c, func(owner string, to writes.Subject, root string) bool { return v.matches(owner, to.Name(), root) })
	view := &sharesView{frame: v.frame("shares"), Shares: page.Paged(v.form, "shares", endpoint.NewestFirst(found), func(found foundShare) page.Row {
		share := found.describe(v.c)
		row := share.Row(v.c)
		row.Add("from " + share.Owner)
		if v.c.SignOuts.Lookup(share.Owner).Disabled {
			row.Warning = &page.Fact{Text: "This does not work while " + share.Owner + " is disabled."}
		}
		return row
	})}
	return sharesPage.Form(v.c.Policy.Gate, v.form.Problem, view)
}

func (v *visit) endShare(ctx context.Context) *response.Response {
	id := v.form.Value("id")
	share := inventory.DescribeShare(v.c, id, &inventory.Holdings{})
	switch {
	case !slices.Contains(v.c.Policy.Data.Owned[share.Giver].Shares, id):
		v.form.Settle(nil, "That share had already ended.")
	case !v.form.IsConfirmed():
		return new(share.EndQuestion(v.form).Render(v.c.Policy.Gate))
	default:
		v.form.Settle(endShare(ctx, v.c, id), "The share of "+inventory.Title(share.Place())+" with "+share.Receiver()+" has ended.")
	}
	return nil
}
