package account

import (
	"context"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// rehashWait bounds the wait for a new hash to be stored, so that a login still succeeds while the operator is down.
const rehashWait = 3 * time.Second

type loginRequest struct {
	Username string `json:"username"`
	Password string `json:"password"`
	Next     string `json:"next"`
}

var (
	refusedNoName       = response.Invalid("username", "Enter your username or email.")
	refusedLongPassword = response.Invalid("password", "A password has at most 300 characters.")
)

func (a *accounts) serveLogin(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	var in loginRequest
	var started response.Response
	refusal := decodeSignIn(c, &in)
	if refusal == nil {
		started, refusal = a.login(ctx, c, in)
	}
	switch {
	case refusal == nil:
		return welcome(c, started, http.StatusOK, in.Next), nil
	case isFromPage(c):
		return a.loginPage(c, formWith(c, refusal)), nil
	}
	return response.Response{}, refusal
}

func (a *accounts) login(ctx context.Context, c *feature.Call, in loginRequest) (started response.Response, refusal *response.Refusal) {
	name := strings.TrimSpace(in.Username)
	switch {
	case name == "":
		return started, refusedNoName
	case utf8.RuneCountInString(in.Password) > password.MaxLength:
		return started, refusedLongPassword
	}
	user, isEmail := c.Policy.Data.AccountEmails[fold.Email(name)]
	if !isEmail {
		user = a.userID(name)
	}
	var weak bool
	refusal = a.guessPassword(ctx, c, user, func() (refusal *response.Refusal) {
		weak, refusal = a.verify(ctx, c, user, in.Password)
		return refusal
	}, window("account", passwordKey(c, user), a.spec.AccountLimit))
	account, exists := c.Policy.Data.Accounts[user]
	if refusal == nil && weak {
		account.Stamp = a.rehash(ctx, c, user, in.Password)
	}
	if refusal == nil {
		started, refusal = a.start(ctx, c, user, account.Stamp)
	}
	if !exists {
		// Keep an unknown name out of the audit log: it may be a password typed into the wrong field.
		user = ""
	}
	record(c, audit.EventLogin, user, "", refusal)
	return started, refusal
}

// verify checks a password, and reports whether its stored hash is weak and should be replaced. Every failure takes at least as long
// as checking a full-strength hash, so that timing does not reveal which accounts exist.
func (a *accounts) verify(ctx context.Context, c *feature.Call, user, given string) (weak bool, _ *response.Refusal) {
	stored := string(c.Policy.Passwords[bundle.PasswordOf(user)])
	hash, err := password.Parse(stored)
	known := err == nil && password.Stamp(stored) == c.Policy.Data.Accounts[user].Stamp
	matches := false
	refusal := a.hasher.run(ctx, func() {
		matches = known && hash.Matches(given)
		if !matches && (!known || hash.IsWeak()) {
			password.Decoy.Matches(given)
		}
	})
	if refusal == nil && !matches {
		refusal = refusedCredentials
	}
	return matches && hash.IsWeak(), refusal
}

// rehash replaces a weak password hash, and returns the stamp that identifies the new hash. On failure it returns the old stamp, so the login goes on.
func (a *accounts) rehash(ctx context.Context, c *feature.Call, user, given string) string {
	old := c.Policy.Data.Accounts[user].Stamp
	change := &writes.Password{Stamp: old, Rehash: true}
	refusal := a.hasher.run(ctx, func() { change.Hash = password.New(given) })
	if refusal != nil {
		return old
	}
	c.SignIn(&identity.Principal{Credential: identity.User, Subject: user})
	ctx, cancel := context.WithTimeout(ctx, rehashWait)
	defer cancel()
	_, _ = c.Write(ctx, writes.Request{SetPassword: change}, func(data *bundle.Data, _ writes.Reply) bool { return data.Accounts[user].Stamp != old })
	current := c.Policy.Data.Accounts[user].Stamp
	if current == old || current == password.Stamp(change.Hash) {
		return current
	}
	// Either another login rehashed the password first, or the password has just changed. Verify the given password again to tell which.
	if _, refusal := a.verify(ctx, c, user, given); refusal != nil {
		return old
	}
	return current
}
