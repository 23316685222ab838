package selfservice

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

//go:embed *.html
var templates embed.FS

var (
	homePage = page.New[*homeView](templates, "frame.html", "home.html")
	madePage = page.New[*madeView](templates, "frame.html", "made.html")
)

// frame is what every page of a person's shows.
type frame struct {
	Form                             *page.Form
	HasSessions, HasAccount, IsAdmin bool
}

// visit is one request for a page.
type visit struct {
	*service
	c    *feature.Call
	form *page.Form
	// me is what the caller held when the request arrived.
	me inventory.Holdings
	// finder finds the URLs that the caller's browser can use.
	finder locate.Finder
}

func (v *visit) frame() frame {
	return frame{
		Form: v.form, HasSessions: v.c.Policy.Gate.Sessions != nil, HasAccount: v.c.Principal().HasAccount(),
		IsAdmin: v.spec.Admin != nil && slices.Contains(v.me.Roles, "admin"),
	}
}

func (v *visit) isPost() bool { return v.c.Request.Method == http.MethodPost }

// servePage serves the page that the query names. Each page also takes its own forms.
func (s *service) servePage(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	me, refusal := inventory.Of(ctx, c, c.Principal())
	if refusal != nil {
		return response.Response{}, refusal
	}
	v := &visit{service: s, c: c, form: page.NewForm(c.Request, c.URL), me: me, finder: locate.For(c.Policy, identity.User, c.Principal().Subject)}
	switch name := v.form.Query("page"); {
	case name == "share" && s.spec.Shares != nil:
		return v.serveShareForm(ctx)
	case name == "change" && s.spec.Shares != nil:
		return v.serveChangeForm(ctx)
	case name == "token" && s.spec.Tokens != nil:
		return v.serveTokenForm(ctx)
	case name == "upload":
		return v.showUpload()
	case v.isPost():
		return v.takeButton(ctx)
	}
	return v.showHome(ctx)
}

type homeView struct {
	frame
	Spec *bundle.SelfService
	Me   *inventory.Holdings
	// Name is what the caller is called, and Subject is the ID by which others share with them.
	Name, Subject string

	Folders, Received        page.List[folderRow]
	Shares, Tokens, Sessions page.List[page.Row]
	// Current is the ID of this browser's session. SessionsProblem is set if the sessions could not be read.
	Current         string
	SessionsProblem *response.Refusal
}

type folderRow struct {
	page.Row
	MayShare, MayUpload bool
}

func (v *visit) folderRow(root inventory.Root) folderRow {
	return folderRow{Row: root.Row(v.c), MayShare: v.spec.Shares != nil && root.Allows("share"), MayUpload: v.mayUpload(&root)}
}

// mayUpload reports whether the upload page works for a root. Most file servers have no such page of their own.
func (v *visit) mayUpload(root *inventory.Root) bool {
	stores := root.Allows("write") || root.Allows("create")
	return stores && !root.Place().IsFile && v.finder.Put(root.Place()) != ""
}

func (v *visit) showUpload() (response.Response, *response.Refusal) {
	for _, root := range v.me.Roots {
		if root.ID() == v.form.Query("folder") && v.mayUpload(&root) {
			return v.uploadPage(v.c, &root, &v.me), nil
		}
	}
	return response.Response{}, response.Refuse(http.StatusNotFound, response.CodeNotFound, "You have no such folder to add files to.")
}

func (v *visit) showHome(ctx context.Context) (response.Response, *response.Refusal) {
	c := v.c
	user := c.Principal().Subject
	view := &homeView{frame: v.frame(), Spec: v.spec, Me: &v.me, Name: user, Subject: user, Current: c.Principal().Session}
	if person, _ := people.Find(ctx, c, user); person != nil {
		view.Name = person.Label()
	}
	view.Folders = page.Paged(v.form, "folders", v.me.Own(), v.folderRow)
	view.Received = page.Paged(v.form, "received", v.me.Received(), v.folderRow)
	view.Shares = page.Paged(v.form, "shares", endpoint.NewestFirst(inventory.SharesOf(c, user, &v.me)), v.shareRow)
	view.Tokens = page.Paged(v.form, "tokens", endpoint.NewestFirst(inventory.TokensOf(ctx, c, user)), func(token inventory.Token) page.Row { return token.Row(c) })
	sessions, refusal := v.sessions.List(ctx, c, user)
	view.Sessions = page.Paged(v.form, "sessions", endpoint.NewestFirst(sessions), inventory.SessionRow)
	view.SessionsProblem = refusal
	return homePage.Form(c.Policy.Gate, v.form.Problem, view), nil
}

func (v *visit) shareRow(share inventory.Share) page.Row {
	row := share.Row(v.c)
	givesAny := func(root inventory.Root) bool {
		overlaps := inventory.Covers(root.Root, share.Root) || inventory.Covers(share.Root, root.Root)
		return root.SharedBy == "" && root.Bucket == share.Bucket && root.Allows("share") && overlaps
	}
	if !slices.ContainsFunc(v.me.Roots, givesAny) {
		row.Warning = &page.Fact{Text: "This does not work, because you can no longer share it."}
	}
	row.Warning = cmp.Or(row.Warning, describeShare(v.c, share).Lapse())
	return row
}

// takeButton does what a button on the home page asks for. It asks first if that cannot be undone.
func (v *visit) takeButton(ctx context.Context) (response.Response, *response.Refusal) {
	var question *page.Question
	switch id := v.form.Value("id"); v.form.Value("do") {
	case "end-share":
		question = v.endShare(ctx, id)
	case "end-token":
		question = v.endToken(ctx, id)
	case "end-session":
		v.endOtherSession(ctx, id)
	case "sign-out":
		return v.signOut(ctx)
	default:
		v.form.Problem = response.Malformed(errors.New("the form asks for nothing that is known"))
	}
	if question != nil {
		return question.Render(v.c.Policy.Gate), nil
	}
	return v.showHome(ctx)
}

func (v *visit) endShare(ctx context.Context, id string) *page.Question {
	share, refusal := ownShare(ctx, v.c, id)
	switch {
	case refusal == refusedNoShare:
		v.form.Settle(nil, "That share had already ended.")
	case refusal != nil:
		v.form.Problem = refusal
	case !v.form.IsConfirmed():
		return new(share.EndQuestion(v.form))
	default:
		refusal = endShare(ctx, v.c, id)
		v.form.Settle(refusal, "The share of "+inventory.Title(share.Place())+" with "+share.Receiver()+" has ended."+v.stillShared(&share.Share, nil))
	}
	return nil
}

func (v *visit) endToken(ctx context.Context, id string) *page.Question {
	if !slices.Contains(v.c.Policy.Data.Owned[v.c.Principal().Subject].Tokens, id) {
		v.form.Settle(nil, "That token had already ended.")
		return nil
	}
	name := inventory.DescribeToken(v.c, id).Name
	if !v.form.IsConfirmed() {
		text := "Whatever uses the token “" + name + "” stops working at once. It cannot be brought back."
		return &page.Question{Title: "End this token?", Text: text, Button: "End token", Form: v.form}
	}
	v.form.Settle(endTokens(ctx, v.c, id), "The token “"+name+"” has ended.")
	return nil
}

func (v *visit) endOtherSession(ctx context.Context, id string) {
	refusal := v.endSession(ctx, v.c, id)
	if refusal == response.NotFound {
		v.form.Settle(nil, "That browser was already signed out.")
		return
	}
	v.form.Settle(refusal, "That browser is signed out.")
}

func (v *visit) signOut(ctx context.Context) (response.Response, *response.Refusal) {
	const stays = "Your tokens, shares and links keep working until you end each of them."
	gate := v.c.Policy.Gate
	if !v.form.IsConfirmed() {
		text := "Every browser is signed out, this one too. " + stays
		return page.Question{Title: "Sign out everywhere?", Text: text, Button: "Sign out everywhere", Form: v.form}.Render(gate), nil
	}
	notice := page.Notice{Title: "You are signed out everywhere", Text: stays, Link: site.HomePath, Label: "Sign in again"}
	return notice.Render(gate, http.StatusOK).With(v.c.Policy.Features.SignedOut...), signOutEverywhere(ctx, v.c)
}

// madeView is the page that shows a new link or token, this once.
type madeView struct {
	frame
	Title  string
	Row    page.Row
	Secret page.Copyable
	Notes  []string
	// Uses are ways to use a token.
	Uses []page.Copyable
}

// maxPathBytes is the longest root that a Share or a token can hold.
const maxPathBytes = 1024

// pathIn returns the path that the form's field path names inside a root. People write it with the root's own path before it, or without.
func (v *visit) pathIn(root *inventory.Root) (string, *response.Refusal) {
	const field = "“Folder or file inside it”"
	top := strings.TrimPrefix(root.Root, "/")
	typed := strings.Trim(v.form.Value("path"), "/")
	path := top + strings.TrimPrefix(typed, top)
	parsed, err := confine.Parse(path)
	switch {
	case typed != "" && typed+"/" == top:
		// Either reading is likely, and one gives away far more than the other.
		return "", response.Invalid("path", fmt.Sprintf("For all of %s, leave %s empty. For a folder of the same name inside it, write %s.", typed, field, top+typed))
	case err != nil || parsed.Traversal || len(path) >= maxPathBytes || strings.TrimSpace(path) != path:
		return "", response.Invalid("path", field+" is not a path. Write names with one slash between them, as in photos/2026.")
	}
	return cmp.Or(path, "/"), nil
}

// ownRoot returns the caller's own root whose row has the given ID, and which allows an operation unless that is empty. It returns nil if there is none.
func (v *visit) ownRoot(id, operation string) *inventory.Root {
	var found *inventory.Root
	for _, root := range v.me.Own() {
		if root.ID() != id || operation != "" && !root.Allows(operation) {
			continue
		}
		// Several grants may give one root.
		if found != nil {
			root.Operations = slices.Compact(slices.Sorted(slices.Values(slices.Concat(root.Operations, found.Operations))))
		}
		found = &root
	}
	return found
}
