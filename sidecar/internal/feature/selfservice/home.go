package selfservice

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
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	//go:embed home.html
	templates embed.FS
	homePage  = page.New[*homeView](templates, "home.html")
)

const (
	homePath      = "/_pinfold/"
	secondsPerDay = 24 * 60 * 60
)

type homeView struct {
	Problem *response.Refusal
	Secret  *page.Secret

	Me                profile
	Folders, Received []root
	// Shareable lists the Folders that the user may share.
	Shareable []root
	Sessions  []sessionView
	Tokens    []tokenView
	Shares    []shareView

	Spec                             *bundle.SelfService
	HasSessions, HasAccount, IsAdmin bool
	TokenDays, ShareDays             int64
	// Example is a URL that the page suggests for trying out a new token.
	Example string
}

func (s *service) showHome(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return s.home(ctx, c, &homeView{})
}

// home adds the user's access to view, which already holds the result of any submitted form, and renders the home page.
func (s *service) home(ctx context.Context, c *feature.Call, view *homeView) (response.Response, *response.Refusal) {
	me, refusal := describeCaller(ctx, c)
	if refusal != nil {
		return response.Response{}, refusal
	}
	view.Me = me
	view.Spec = s.spec
	view.HasSessions = c.Policy.Gate.Sessions != nil
	view.HasAccount = c.Principal().HasAccount()
	view.IsAdmin = s.spec.Admin != nil && slices.Contains(me.Roles, "admin")
	view.TokenDays = cmp.Or(s.spec.Tokens, &bundle.TokenService{}).MaxAge / secondsPerDay
	view.ShareDays = cmp.Or(s.spec.Shares, &bundle.ShareService{}).MaxAge / secondsPerDay
	example := ""
	for _, r := range me.Roots {
		if r.SharedBy != "" {
			view.Received = append(view.Received, r)
			continue
		}
		view.Folders = append(view.Folders, r)
		example = cmp.Or(example, r.URL)
		if slices.Contains(r.Operations, "share") {
			view.Shareable = append(view.Shareable, r)
		}
	}
	view.Example = c.Origin() + cmp.Or(example, "/")
	sessions, refusal := s.listSessions(ctx, c)
	view.Problem = cmp.Or(view.Problem, refusal)
	view.Sessions = endpoint.NewestFirst(sessions)
	tokens, _ := s.listTokens(ctx, c)
	view.Tokens = endpoint.NewestFirst(tokens)
	shares, _ := listShares(ctx, c)
	view.Shares = endpoint.NewestFirst(shares)
	return homePage.Form(c.Policy.Gate, view.Problem, view), nil
}

// takeForm performs a form's action. It renders the page if there is a secret or a problem to show, and otherwise redirects to the page.
func (s *service) takeForm(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	secret, problem := s.act(ctx, c)
	if secret == nil && problem == nil {
		return response.Redirect(http.StatusSeeOther, homePath), nil
	}
	return s.home(ctx, c, &homeView{Secret: secret, Problem: problem})
}

func (s *service) act(ctx context.Context, c *feature.Call) (*page.Secret, *response.Refusal) {
	id := c.Request.Field("id")
	switch action := c.Request.Field("do"); {
	case action == "end-session":
		return nil, s.endSession(ctx, c, id)
	case action == "sign-out":
		return nil, signOutEverywhere(ctx, c)
	case action == "end-token" && id != "":
		return nil, endTokens(ctx, c, id)
	case action == "end-share":
		return nil, endShare(ctx, c, id)
	case action == "token":
		in := tokenRequest{Name: c.Request.Field("name"), Scope: c.Request.Field("scope"), Lifetime: endpoint.FormDays(c)}
		if c.Request.Field("folder") != "" {
			in.Files = []writes.Files{filesIn(c)}
		}
		token, refusal := s.createToken(ctx, c, in)
		return page.NewSecret("This is your new token.", token.Token), refusal
	case action == "share", action == "link":
		in := shareRequest{Files: filesIn(c), Lifetime: endpoint.FormDays(c), Link: action == "link"}
		if !in.Link {
			in.To = new(endpoint.FormSubject(c))
		}
		share, refusal := createShare(ctx, c, in)
		if share.URL == "" {
			return page.NewSecret("Add this to the folder's address, as its parameter share.", share.Secret), refusal
		}
		return page.NewSecret("Anyone who has this link can use it.", share.URL), refusal
	}
	return nil, response.Malformed(errors.New("the form asks for nothing that is known"))
}

// filesIn returns the files that a form names. Its "folder" field is BUCKET/ROOT, and its "path" field is a path below that root.
func filesIn(c *feature.Call) writes.Files {
	bucket, root, _ := strings.Cut(c.Request.Field("folder"), "/")
	return writes.Files{Bucket: bucket, Root: root + strings.Trim(c.Request.Field("path"), "/"), Operations: strings.Fields(c.Request.Field("operations"))}
}
