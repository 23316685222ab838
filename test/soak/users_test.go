package soak_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// addConstants adds requests whose outcomes no change touches.
func (w *world) addConstants() {
	ann := w.issuer.signIn("ann")
	now := time.Now().Unix()
	var minted struct{ Ticket string }
	mint := e2e.Call("POST /_pinfold/tickets", ann).With(`{"url": "/files/homes/ann/a"}`)
	e2e.Must(w.tb, json.Unmarshal(w.pods[0].Await(w.tb, mint, e2e.Answered).Body, &minted))
	for outcome, requests := range map[string][]e2e.Request{
		e2e.Allowed: {e2e.Call("GET /files/homes/ann/50%25%20off..pdf", ann), e2e.Call("GET /files/homes/ann/a?ticket=" + minted.Ticket)},
		outside:     {e2e.Call("GET /files/homes/anna/a", ann), e2e.Call("GET /files/homes/ann/%2e%2e/bob/a", ann)},
		unauthorized: {
			e2e.Call("GET /account"), e2e.Call("GET /files/homes/ann/b?ticket=" + minted.Ticket),
			e2e.Call("GET /account", newIssuer(w.tb).signIn("ann")), e2e.Call("GET /account", w.issuer.sign(policytest.User("ann", now-7200))),
		},
		"403 WRITE_NOT_ALLOWED": {e2e.Call("PUT /files/homes/ann/a", ann)},
	} {
		for _, request := range requests {
			w.model.add(&history{kind: "constants"}).expect(request, outcome)
		}
	}
}

// acts are what users do to change state, each at one pod. An act that is not acknowledged promises
// nothing, and leaves no history.
func (w *world) acts() map[string]func(number, pod int) {
	return map[string]func(int, int){
		"violations": w.trespass, "passwords": w.changePassword, "sessions": w.endSession, "once": w.spendOnce, "own tokens": w.endToken, "links": w.endLink,
	}
}

// acknowledged sends a request, which must have the outcome unless the pod declines to decide.
func (w *world) acknowledged(pod int, request e2e.Request, outcome string) (*e2e.Reply, bool) {
	reply := w.pods[pod].Send(request)
	got := reply.Outcome()
	if got != outcome && got != unavailable && got != e2e.Unreachable {
		w.fail(reply.Is(outcome))
	}
	// The app may have had a request whose answer then got lost, or was replaced.
	return reply, got == outcome && (got != e2e.Allowed || reply.Status == http.StatusOK)
}

// record adds the history of one acknowledged change, after which a request is no longer allowed.
func (w *world) record(kind string, request e2e.Request, outcome string, promisedTo ...int) {
	h := &history{kind: kind}
	h.expect(request, e2e.Allowed, outcome)
	h.begun = 1
	h.made = 1
	h.promise(promisedTo...)
	w.model.add(h)
}

// Each user who was signed out has a Revocation, which operators hold in memory. So that their number
// levels off, this many users take turns at each kind of sign-out, and come back with a fresh login.
const regulars = 100

func (w *world) trespass(number, pod int) {
	user := fmt.Sprint("trespasser-", number%regulars)
	credential := w.issuer.signIn(user)
	if _, done := w.acknowledged(pod, e2e.Call("GET /files/desks/ann/a", credential), signedOut); done {
		w.record("violations", e2e.Call("GET /files/desks/"+user+"/a", credential), signedOut, pod)
	}
}

func (w *world) changePassword(number, pod int) {
	credential := w.issuer.signIn(fmt.Sprint("changer-", number%regulars))
	if _, done := w.acknowledged(pod, e2e.Call("POST /password", credential), e2e.Allowed); done {
		w.record("passwords", e2e.Call("GET /account", credential), signedOut, pod)
	}
}

// everyPod is promised what is kept in Redis.
var everyPod = []int{0, 1, 2, 3}

// endSession opens a session at one pod, uses it at the next, and ends it at the third.
func (w *world) endSession(number, pod int) {
	user := fmt.Sprint("visitor-", number)
	opened, done := w.acknowledged(pod, e2e.Call("POST /_pinfold/session", w.issuer.signIn(user)), e2e.Answered)
	if !done {
		return
	}
	cookie := opened.Cookie()
	w.acknowledged((pod+1)%pods, e2e.Call("GET /account", cookie), e2e.Allowed)
	if _, done := w.acknowledged((pod+2)%pods, e2e.Call("DELETE /_pinfold/session", cookie), e2e.Answered); done {
		w.record("sessions", e2e.Call("GET /account", cookie), unauthorized, everyPod...)
	}
}

// spendOnce sends one value to every pod at once. At most one may succeed.
func (w *world) spendOnce(number, _ int) {
	value := fmt.Sprint("refresh-", number)
	request := e2e.Call("POST /refresh").With(fmt.Sprintf(`{"token": %q}`, value))
	var successes atomic.Int64
	var racing sync.WaitGroup
	for pod := range pods {
		racing.Go(func() {
			if w.pods[pod].Send(request).Status == http.StatusOK {
				successes.Add(1)
			}
		})
	}
	racing.Wait()
	switch successes.Load() {
	case 0:
	case 1:
		w.record("once", request, "401 REFRESH_TOKEN_USED", everyPod...)
	default:
		w.fail(errors.New("a wrong allow: the once value " + value + " succeeded twice"))
	}
}
