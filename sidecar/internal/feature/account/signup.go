package account

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

type signUpRequest struct {
	Username string `json:"username"`
	Password string `json:"password"`
	Email    string `json:"email"`
	Code     string `json:"code"`
	// Token is for the bootstrap.
	Token string `json:"token"`
	Next  string `json:"next"`
}

func (in *signUpRequest) check() error {
	if err := (writes.Person{Username: in.Username, Email: in.Email}).Check(true); err != nil {
		return err
	}
	if err := password.CheckNew(in.Password); err != nil {
		return fmt.Errorf("the password %w", err)
	}
	return nil
}

type signUpView struct {
	signUpRequest

	Problem *response.Refusal
	// First is set for the bootstrap, and Open where no code is needed.
	First, Open bool
}

func (a *accounts) signUpForm(c *feature.Call, in signUpRequest, first bool, problem *response.Refusal) response.Response {
	in.Next = c.SafeNext(in.Next)
	return signUpPage.Form(c.Policy.Gate, problem, signUpView{signUpRequest: in, Problem: problem, First: first, Open: a.spec.SignUp == "Open" && in.Code == ""})
}

var refusedClosed = response.Refuse(http.StatusForbidden, "INVITE_REQUIRED", "Nobody can sign up here. Ask an administrator for an account.")

func (a *accounts) showSignUp(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	if a.spec.SignUp == "Closed" {
		return response.Response{}, refusedClosed
	}
	in := signUpRequest{Username: c.Parameter("username"), Email: c.Parameter("email"), Code: c.Parameter("code"), Next: c.Parameter("next")}
	return a.signUpForm(c, in, false, nil), nil
}

func (a *accounts) showBootstrap(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	if len(c.Policy.Data.Accounts) > 0 {
		return response.Response{}, response.NotFound
	}
	var in signUpRequest
	if c.Policy.Gate.SelfService != nil {
		// The start of a file server is outside everyone's roots.
		in.Next = "/_pinfold/"
	}
	return a.signUpForm(c, in, true, nil), nil
}

func (a *accounts) serveSignUp(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return a.serveNewAccount(ctx, c, false)
}

func (a *accounts) serveBootstrap(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	if len(c.Policy.Data.Accounts) > 0 {
		return response.Response{}, response.NotFound
	}
	return a.serveNewAccount(ctx, c, true)
}

func (a *accounts) serveNewAccount(ctx context.Context, c *feature.Call, first bool) (response.Response, *response.Refusal) {
	var in signUpRequest
	var started response.Response
	var warning string
	refusal := read(c, &in)
	if refusal == nil {
		started, warning, refusal = a.create(ctx, c, in, first)
	}
	switch {
	case refusal != nil && isFromPage(c):
		return a.signUpForm(c, in, first, refusal), nil
	case refusal != nil:
		return response.Response{}, refusal
	case warning != "":
		return warn(c, started, warning), nil
	}
	return welcome(c, started, http.StatusCreated, in.Next), nil
}

// create makes an account, and signs its user in. The warning is for them to act on.
func (a *accounts) create(ctx context.Context, c *feature.Call, in signUpRequest, first bool) (started response.Response, warning string, refusal *response.Refusal) {
	if err := in.check(); err != nil {
		return started, "", response.Malformed(err)
	}
	user := a.userID(in.Username)
	account := &writes.NewAccount{Person: writes.Person{Username: in.Username, Email: in.Email}, Code: strings.TrimSpace(in.Code)}
	change := writes.Request{SignUp: account}
	event := audit.EventSignUp
	if first {
		account.Code = strings.TrimSpace(in.Token)
		change = writes.Request{Bootstrap: account}
		event = audit.EventBootstrap
	}
	var reply writes.Reply
	refusal = a.guess(ctx, c, "", func() (refusal *response.Refusal) {
		if refusal := a.hasher.run(ctx, func() { account.PasswordHash = password.New(in.Password) }); refusal != nil {
			return refusal
		}
		reply, refusal = c.Write(ctx, change, func(data *bundle.Data, _ writes.Reply) bool {
			_, exists := data.Accounts[user]
			return exists && (!first || len(data.Permits[bundle.UserKey(user)]) > 0)
		})
		return refusal
	})
	if refusal == nil {
		started, refusal = a.start(ctx, c, user, password.Stamp(account.PasswordHash))
	}
	record(c, event, user, refusal)
	return started, reply.Warning, refusal
}

// warn is welcome for someone who has something left to do.
func warn(c *feature.Call, started response.Response, warning string) response.Response {
	resp := response.JSON(http.StatusCreated, struct {
		Session jsontext.Value `json:",inline"`
		Warning string         `json:"warning"`
	}{started.Body, warning})
	if isFromPage(c) {
		resp = page.Notice{Title: "You are signed in", Text: warning, Link: "/", Label: "Continue"}.Render(c.Policy.Gate, http.StatusCreated)
	}
	return resp.With(started.Cookies()...)
}
