package admin

import (
	"context"
	"embed"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

//go:embed pages
var templates embed.FS

func newPage[T any](name string) page.Page[T] {
	return page.New[T](templates, "pages/frame.html", "pages/"+name+".html")
}

// frame is what every page of an administrator's shows.
type frame struct {
	Form *page.Form
	// Tab is the name of the page that the menu marks.
	Tab                                string
	HasInvites, HasShares, HasSessions bool
}

// visit is one request for a page.
type visit struct {
	*service
	c    *feature.Call
	form *page.Form
	// me is what the administrator held when the request arrived.
	me inventory.Holdings
	// search is the text of the page's search field, in folded case.
	search string
}

func (v *visit) frame(tab string) frame {
	gate := v.c.Policy.Gate
	return frame{Form: v.form, Tab: tab, HasInvites: gate.Accounts != nil && gate.Accounts.SignUp != "Closed", HasShares: gate.SelfService.Shares != nil, HasSessions: gate.Sessions != nil}
}

// action does what a form asks for, and settles the form. It returns a page of its own, such as a question, or else nil to show the page that
// the form now names.
type action func(*visit, context.Context) *response.Response

// actions are indexed by the value of a form's field do.
var actions = map[string]action{
	"sign-out": (*visit).signOut, "sign-out-with-tokens": (*visit).signOut, "disable": (*visit).disable, "enable": (*visit).enable, "reset": (*visit).reset,
	"give": (*visit).give, "change": (*visit).change, "take": (*visit).take, "end-share": (*visit).endShare,
	"invite": (*visit).invite, "delete-invite": (*visit).deleteInvite, "open": (*visit).setSignUp, "close": (*visit).setSignUp,
}

// servePage takes the request's form, if it has one, and serves the page that the query names.
func (s *service) servePage(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	me, refusal := inventory.Of(ctx, c, c.Principal())
	if refusal != nil {
		return response.Response{}, refusal
	}
	v := &visit{service: s, c: c, form: page.NewForm(c.Request, c.URL), me: me}
	if c.Request.Method == http.MethodPost {
		act, known := actions[v.form.Value("do")]
		if !known {
			return response.Response{}, response.Malformed(errors.New("the form asks for nothing that is known"))
		}
		if resp := act(v, ctx); resp != nil {
			return *resp, nil
		}
	}
	v.search = fold.Case(strings.TrimSpace(v.form.Query("q")))
	switch v.form.Query("page") {
	case "person":
		return v.showPerson(ctx)
	case "access":
		return v.showAccess(), nil
	case "folder", "role":
		return v.showGiveForm(nil), nil
	case "change":
		return v.showChangeForm()
	case "shares":
		return v.showShares(), nil
	case "invites":
		return v.showInvites(), nil
	case "history":
		return v.showHistory(ctx)
	}
	return v.showPeople(ctx)
}

// ask returns the page that asks whether to go on with the form.
func (v *visit) ask(title, text, button string) *response.Response {
	return new(page.Question{Title: title, Text: text, Button: button, Form: v.form}.Render(v.c.Policy.Gate))
}

var linkPage = newPage[*linkView]("link")

// linkView is the page that shows a new invite or reset, this once.
type linkView struct {
	frame
	Title, Note string
	Link        page.Copyable
	Until       time.Time
}

func personQuery(user string) string { return "page=person&id=" + request.EscapeValue(user) }

func personURL(user string) string { return site.AdminPath + "?" + personQuery(user) }

// matches reports whether any of the texts holds what the page's search field does, in any letter case.
func (v *visit) matches(texts ...string) bool {
	return v.search == "" || slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(fold.Case(text), v.search) })
}
