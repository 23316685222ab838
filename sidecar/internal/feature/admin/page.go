package admin

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	//go:embed admin.html
	files     embed.FS
	adminPage = page.New[*pageView](files, "admin.html")
)

// maxShown is how many items of each list the page shows. The API returns every item.
const maxShown = 50

type pageView struct {
	Problem *response.Refusal
	Secret  *page.Secret

	Spec *bundle.AdminService
	// User is the user by whom the lists are filtered. Its Subject is empty if they are not filtered.
	User                    userView
	TakesInvites, OpenToAll bool
	Accounts                []accountView
	Sessions                []feature.SessionSummary
	Permits, Grants         []assignmentView
	Invites                 []inviteView
	Shares                  []shareView
	Events                  []eventView
}

// newest returns a list's newest items, and puts any refusal in view.Problem. user, if not nil, names each item's user, for filtering by view.User.
func newest[T endpoint.Ordered](ctx context.Context, c *feature.Call, view *pageView, list func(context.Context, *feature.Call) ([]T, *response.Refusal), user func(T) string) []T {
	items, refusal := list(ctx, c)
	view.Problem = cmp.Or(view.Problem, refusal)
	if view.User.Subject != "" && user != nil {
		items = slices.DeleteFunc(items, func(item T) bool { return user(item) != view.User.Subject })
	}
	return endpoint.NewestFirst(items)[:min(len(items), maxShown)]
}

func (s *service) showPage(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return s.render(ctx, c, &pageView{}), nil
}

// render adds the lists to view, which already holds the result of any submitted form, and returns the admin page.
func (s *service) render(ctx context.Context, c *feature.Call, view *pageView) response.Response {
	holder := func(a assignmentView) string { return a.Subject.Name() }
	accounts := c.Policy.Gate.Accounts
	view.Spec = s.spec
	view.User = describeUser(c, c.URL.Query.First("user"))
	view.TakesInvites = accounts != nil && accounts.SignUp != "Closed"
	view.OpenToAll = *settingsOf(c).OpenSignUp
	view.Accounts = newest(ctx, c, view, listAccounts, func(a accountView) string { return a.Subject })
	view.Permits = newest(ctx, c, view, listPermits, holder)
	view.Grants = newest(ctx, c, view, listGrants, holder)
	view.Invites = newest(ctx, c, view, listInvites, func(i inviteView) string { return invitee(c, i.Person) })
	view.Shares = newest(ctx, c, view, listShares, nil)
	view.Sessions = newest(ctx, c, view, s.listSessions, nil)
	view.Events = newest(ctx, c, view, s.history.list, nil)
	return adminPage.Form(c.Policy.Gate, view.Problem, view)
}

// takeForm performs a form's action. It renders the page if there is a secret or a problem to show, and otherwise redirects to the page.
func (s *service) takeForm(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	view := &pageView{}
	view.Secret, view.Problem = act(ctx, c)
	if view.Secret == nil && view.Problem == nil {
		return response.Redirect(http.StatusSeeOther, request.Target("/_pinfold/admin/", c.URL.Query)), nil
	}
	return s.render(ctx, c, view), nil
}

var actionsOnID = map[string]func(ctx context.Context, c *feature.Call, id string) *response.Refusal{
	"delete-permit": deletePermit, "delete-grant": deleteGrant, "delete-invite": deleteInvite, "end-share": endShare,
	"sign-out": userAction(signOut).on, "disable": userAction(disable).on, "enable": userAction(enable).on,
}

func act(ctx context.Context, c *feature.Call) (secret *page.Secret, refusal *response.Refusal) {
	switch action := c.Request.Field("do"); {
	case actionsOnID[action] != nil:
		refusal = actionsOnID[action](ctx, c, c.Request.ExactField("id"))
	case action == "permit":
		_, refusal = createPermit(ctx, c, permitRequest{Subject: endpoint.FormSubject(c), Role: c.Request.Field("role"), Lifetime: endpoint.FormDays(c)})
	case action == "grant":
		files := writes.Files{Bucket: c.Request.Field("bucket"), Root: c.Request.Field("root"), Operations: strings.Fields(c.Request.Field("operations") + " " + c.Request.Field("share"))}
		_, refusal = createGrant(ctx, c, grantRequest{Subject: endpoint.FormSubject(c), Files: files, Lifetime: endpoint.FormDays(c)})
	case action == "invite":
		var invite inviteView
		in := inviteRequest{Person: writes.Person{Username: c.Request.Field("username"), Email: c.Request.Field("email")}}
		if group := c.Request.Field("group"); group != "" {
			in.Groups = []string{group}
		}
		invite, refusal = createInvite(ctx, c, in)
		secret = page.NewSecret("Send this link to the person whom you invite.", invite.URL)
	case action == "open", action == "close":
		_, refusal = changeSettings(ctx, c, settings{OpenSignUp: new(action == "open")})
	default:
		refusal = response.Malformed(errors.New("the form asks for nothing that is known"))
	}
	return secret, refusal
}
