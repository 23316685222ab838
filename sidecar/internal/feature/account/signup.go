package account

import (
	"context"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

type signUpRequest struct {
	Username string `json:"username"`
	Password string `json:"password"`
	Email    string `json:"email"`
	Code     string `json:"code"`
	// Token is the bootstrap token, which is needed to make the first account.
	Token string `json:"token"`
	Next  string `json:"next"`
}

// clean drops the spaces that a phone or a paste adds, and then refuses a value that no Account can have.
func (in *signUpRequest) clean() *response.Refusal {
	for _, text := range []*string{&in.Username, &in.Email, &in.Code, &in.Token} {
		*text = strings.TrimSpace(*text)
	}
	if err := (writes.Person{Username: in.Username}).Check(true); err != nil {
		return response.Invalid("username", response.Sentence(err))
	}
	if err := (writes.Person{Email: in.Email}).Check(false); err != nil {
		return response.Invalid("email", response.Sentence(err))
	}
	return checkNewPassword("password", "The password", in.Password)
}

// formID tells one rendering of a page's form from another. It is empty for a request that no page has sent.
func formID(c *feature.Call) string { return c.URL.Query.First(page.OnceParameter) }

func (a *accounts) serveSignUp(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return a.serveNewAccount(ctx, c, false)
}

func (a *accounts) serveBootstrap(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	// A page's form goes on to the registrar, which knows whether this very form has made the first account.
	if len(c.Policy.Data.Accounts) > 0 && formID(c) == "" {
		return response.Response{}, response.NotFound
	}
	return a.serveNewAccount(ctx, c, true)
}

func (a *accounts) serveNewAccount(ctx context.Context, c *feature.Call, first bool) (response.Response, *response.Refusal) {
	var in signUpRequest
	var made newAccount
	refusal := decodeSignIn(c, &in)
	if refusal == nil {
		made, refusal = a.create(ctx, c, in, first)
	}
	switch {
	case refusal != nil && isFromPage(c) && first:
		return bootstrapForm(c, refusal), nil
	case refusal != nil && isFromPage(c):
		return a.signUpForm(ctx, c, refusal), nil
	case refusal != nil:
		return response.Response{}, refusal
	case made.notSignedIn != nil:
		return sendToLogin(c, made, in.Next)
	case made.warning != "":
		return warn(c, made.started, made.warning), nil
	}
	return welcome(c, made.started, http.StatusCreated, in.Next), nil
}

// newAccount is the outcome of a sign-up or bootstrap that has stored its Account.
type newAccount struct {
	// started is the response that sets the session cookie. If no session could be started, notSignedIn says why.
	started     response.Response
	notSignedIn *response.Refusal
	// warning, if not empty, tells the user of something that they still have to do.
	warning string
}

var refusedMayExist = response.Unavailable("Your account may or may not have been made. Try to sign in, and if that fails, sign up again.")

// create makes an account, and signs its user in.
func (a *accounts) create(ctx context.Context, c *feature.Call, in signUpRequest, first bool) (made newAccount, refusal *response.Refusal) {
	if refusal := in.clean(); refusal != nil {
		return made, refusal
	}
	user := a.userID(in.Username)
	account := &writes.NewAccount{Person: writes.Person{Username: in.Username, Email: in.Email}, Code: in.Code, Form: formID(c)}
	change := writes.Request{SignUp: account, TokenCutOffs: endpoint.MakersCutOffs(c)}
	event := audit.EventSignUp
	windows := []store.Window{a.addressWindow(c)}
	switch {
	case first:
		account.Code = in.Token
		change = writes.Request{Bootstrap: account}
		event = audit.EventBootstrap
	case in.Code != "":
		windows = append(windows, a.codeWindow(c), window("username", user, a.spec.AccountLimit))
	default:
		windows = append(windows, window("username", user, a.spec.AccountLimit))
	}
	var reply writes.Reply
	write := func() (refusal *response.Refusal) {
		refusal = a.hasher.run(ctx, func() { account.PasswordHash = password.New(in.Password) })
		if refusal != nil {
			return refusal
		}
		reply, refusal = c.Write(ctx, change, func(data *bundle.Data, _ writes.Reply) bool {
			_, exists := data.Accounts[user]
			return exists && (!first || len(data.Permits[bundle.UserKey(user)]) > 0)
		})
		return refusal
	}
	refusal = a.guess(ctx, c, func() *response.Refusal {
		if account.Code == "" {
			return a.limitUninvited(ctx, c, write)
		}
		return write()
	}, windows...)
	if refusal == nil && reply.Existed {
		// The same form has made the account, perhaps at another sidecar. The form's ID is no credential, so this is a login like any other.
		made.started, made.notSignedIn = a.login(ctx, c, loginRequest{Username: in.Username, Password: in.Password})
		return made, nil
	}
	made.warning = reply.Warning
	switch refusal {
	case nil:
		made.started, made.notSignedIn = a.start(ctx, c, user, password.Stamp(account.PasswordHash))
	case feature.RefusedNotInForce:
		made.notSignedIn = refusal
		refusal = nil
	case feature.RefusedUnconfirmed:
		refusal = refusedMayExist
	}
	record(c, event, user, "", refusal)
	return made, refusal
}

// signUpsPerFailure multiplies an address's limit on failed logins to give its limit on sign-ups. One setting thus raises both limits for sites
// where many people share an address.
const signUpsPerFailure = 4

// limitUninvited runs a sign-up that has no invite code, unless the client's address has made too many accounts without a code.
func (a *accounts) limitUninvited(ctx context.Context, c *feature.Call, signUp func() *response.Refusal) *response.Refusal {
	limit := a.spec.AddressLimit
	limit.Requests *= signUpsPerFailure
	windows := []store.Window{window("sign-ups", c.ClientKey(), limit)}
	slot := c.NewSlot()
	if refusal := reserve(ctx, c, slot, windows...); refusal != nil {
		return refusal
	}
	refusal := signUp()
	if refusal != nil && refusal != feature.RefusedNotInForce {
		c.Policy.Store.Release(ctx, windows, slot)
	}
	return refusal
}

// sendToLogin answers a sign-up that made an account but no session. It tells the person to sign in, since a second sign-up would be refused.
func sendToLogin(c *feature.Call, made newAccount, next string) (response.Response, *response.Refusal) {
	refusal := *made.notSignedIn
	refusal.Message = strings.TrimSpace("Your account has been made, but you could not be signed in. Sign in with it later. " + made.warning)
	if isFromPage(c) {
		return page.Refusal(c.Policy.Gate, &refusal, page.Notice{Title: "Your account is made", Link: site.LoginURL(site.SafeNext(c, next)), Label: "Sign in"}), nil
	}
	return response.Response{}, &refusal
}

// warn answers a sign-up that has started a session, and shows the user a warning about what is left to do.
func warn(c *feature.Call, started response.Response, warning string) response.Response {
	resp := response.JSON(http.StatusCreated, struct {
		Session jsontext.Value `json:",embed"`
		Warning string         `json:"warning"`
	}{started.Body, warning})
	if isFromPage(c) {
		resp = page.Notice{Title: "You are signed in", Text: warning, Link: "/", Label: "Continue"}.Render(c.Policy.Gate, http.StatusCreated)
	}
	return resp.With(started.Cookies()...)
}
