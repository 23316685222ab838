package registrar_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/memstore"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

const (
	stored   = "stored"
	invalid  = "400 VALIDATION_ERROR"
	notFound = "404 NOT_FOUND"
	taken    = "409 SIGNUP_CONFLICT"
	noInvite = "403 INVITE_REQUIRED"
)

var object = policytest.Object

// office is a registrar with its store, and a clock that the test sets.
type office struct {
	*memstore.Store
	t   *testing.T
	now time.Time
}

func open(t *testing.T, yaml string) *office {
	t.Helper()
	o := &office{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	o.Store = &memstore.Store{Clock: func() time.Time { return o.now }}
	o.apply(yaml)
	return o
}

func (o *office) apply(yaml string) {
	o.t.Helper()
	o.Apply(policytest.Objects(o.t, yaml))
	e2e.Must(o.t, o.Registrar().Settle(o.t.Context()))
}

func (o *office) try(request writes.Request) (writes.Reply, string) {
	request.At = o.now.Unix()
	reply, err := o.Registrar().Apply(o.t.Context(), &request)
	if refusal, refused := errors.AsType[*writes.Refusal](err); refused {
		return reply, fmt.Sprint(refusal.Status, " ", refusal.Code)
	} else if err != nil {
		return reply, err.Error()
	}
	return reply, stored
}

// expect advances the clock by a second and applies a request. It fails the test unless the request has the wanted outcome.
func (o *office) expect(want string, request writes.Request) writes.Reply {
	o.t.Helper()
	o.now = o.now.Add(time.Second)
	reply, got := o.try(request)
	if got != want {
		o.t.Fatalf("got %s, want %s", got, want)
	}
	return reply
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func newAccount(username, email, code string) *writes.NewAccount {
	return &writes.NewAccount{Person: writes.Person{Username: username, Email: email}, PasswordHash: policytest.PasswordHash, Code: code}
}

func signUp(username, email, code string) writes.Request {
	return writes.Request{SignUp: newAccount(username, email, code)}
}

func newToken(by, secret string) writes.Request {
	return writes.Request{By: by, CreateToken: &writes.Token{Hash: writes.Hash(secret), DisplayName: "backup", DisplayPrefix: "pft_abcd", Scope: "read"}}
}

func newShare(by string, to *writes.Subject, link string) writes.Request {
	return writes.Request{By: by, CreateShare: &writes.Share{Files: writes.Files{Bucket: "desks", Root: by}, To: to, LinkHash: writes.Hash(link)}}
}
