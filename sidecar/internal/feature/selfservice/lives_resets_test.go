package selfservice_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// endsOfAReset are the causes that TestWholeLives must see a reset stay dead of, at a time when a new reset would work.
var endsOfAReset = []string{
	"it was used", "a day passed", "a newer one was made", "the password changed", "resets were turned off",
	"its maker lost the role", "its maker was disabled", "its maker was signed out", "its maker's issuer left",
}

// reset is a link that Ann or Bob made for Cat to choose a new password.
type reset struct {
	link, maker, origin string
	// hash is the one that the reset replaces.
	hash   string
	madeAt int64
	// endedBy is the first cause for which it must never work again.
	endedBy string
}

func (r *reset) endIf(happened bool, cause string) {
	if happened && r.endedBy == "" {
		r.endedBy = cause
	}
}

// noteEndedResets notes which resets the setup ends.
func (l *life) noteEndedResets() {
	for _, r := range l.resets {
		r.endIf(!l.offersResets || !l.hasAccounts, "resets were turned off")
		r.endIf(l.origin(cat) != r.hash || l.account.broken, "the password changed")
		r.endIf(l.demoted == r.maker, "its maker lost the role")
		r.endIf(l.disabled == r.maker, "its maker was disabled")
		r.endIf(l.origin(r.maker) != r.origin, "its maker's issuer left")
	}
}

// mayReset reports whether an administrator could make a reset now.
func (l *life) mayReset(maker string) bool {
	isAdmin := l.origin(maker) != "" && maker != l.demoted && maker != l.disabled
	return isAdmin && l.offersResets && l.origin(cat) != "" && !l.account.broken && !isTemp(cat, l.groups[cat])
}

// stepOfAReset tests the latest reset if that stands. Otherwise it takes back what could have ended the reset, or makes another.
func (l *life) stepOfAReset() {
	if len(l.resets) == 0 {
		l.makeReset()
		return
	}
	r := l.resets[len(l.resets)-1]
	switch {
	case r.endedBy == "":
		l.threaten(r)
	case !l.mayReset(r.maker) && l.random.IntN(8) > 0:
		l.mend(r)
	default:
		l.makeReset()
	}
}

func (l *life) makeReset() {
	maker := oneOf(l, ann, bob)
	l.tell("%s asks for a reset", maker)
	answer := l.Check(l.T.Context(), NewRequest("POST /_pinfold/admin/users/"+cat+"/reset", l.as(maker)))
	if !l.mayReset(maker) {
		l.expect("a reset", "not made", Outcome(answer) == Answered, false)
		return
	}
	l.expect("a reset", "made", Outcome(answer) == Answered, true, Outcome(answer))
	var made Made
	e2e.Must(l.T, json.Unmarshal(answer.Body, &made, json.MatchCaseInsensitiveNames(true)))
	for _, r := range l.resets {
		r.endIf(true, "a newer one was made")
	}
	_, query, _ := strings.Cut(made.URL, "?")
	link := "/_pinfold/reset?" + query
	l.resets = append(l.resets[max(0, len(l.resets)-2):], &reset{link: link, maker: maker, origin: l.origin(maker), hash: l.account.hash, madeAt: l.Now})
}

var threats = []string{"use", "wait", "demote", "replace", "turn off", "role", "use", "role", "disable", "change password", "sign out", "remove issuer"}

// threaten does one thing that may end a reset, or hold it up. It takes the threats in turn, so that a few lives meet them all.
func (l *life) threaten(r *reset) {
	action := threats[l.nextThreat%len(threats)]
	l.nextThreat++
	l.tell("the reset of %d: %s", r.madeAt-Start, action)
	switch {
	case action == "use" && l.mayReset(r.maker):
		l.Expect(Answered, r.useLine())
		r.endIf(true, "it was used")
		l.noteNewPassword()
	case action == "change password" && !l.isHeldUp(cat):
		l.Expect(Answered, fmt.Sprintf(`POST /_pinfold/password {"current_password": %q, "new_password": %[1]q}`, policytest.Password), l.as(cat))
		l.noteNewPassword()
	case action == "wait" && l.Now < Start+10*day:
		// The checks come a second later: in the reset's last second, or in the one after. A recorded group lasts 14 days.
		l.waitUntil(r.madeAt + day - oneOf[int64](l, 2, 1))
	case action == "replace":
		l.makeReset()
	case action == "sign out":
		l.signOut(r.maker, oneOf(l, true, true, false))
	case action == "turn off":
		l.offersResets = false
	case action == "demote":
		l.demoted = r.maker
	case action == "disable":
		l.disabled = r.maker
	case action == "remove issuer":
		l.issuers[r.maker] = ""
	case action == "role" && isTemp(cat, l.groups[cat]):
		l.groups[cat] = nil
	case action == "role":
		l.groups[cat] = []string{"temps"}
	}
	l.apply()
}

// mend puts back everything that a reset was made under, even the old password.
func (l *life) mend(r *reset) {
	l.tell("all is again as it was for the reset of %d", r.madeAt-Start)
	l.offersResets = true
	l.hasAccounts = true
	l.demoted = ""
	l.disabled = ""
	l.issuers[r.maker] = r.origin
	l.groups[cat] = slices.DeleteFunc(slices.Clone(l.groups[cat]), func(group string) bool { return group == "temps" })
	l.account = account{exists: true, hash: r.hash, changedAt: l.account.changedAt}
	l.apply()
}

// useLine chooses the same password again. That gets a new hash, and Cat can sign in as before.
func (r *reset) useLine() string {
	return fmt.Sprintf(`POST %s {"password": %q}`, r.link, policytest.Password)
}

// noteNewPassword takes over the hash that Pinfold has stored for Cat, and notes all that a new password ends.
func (l *life) noteNewPassword() {
	l.earlier = append(l.earlier, l.account)
	l.account = account{exists: true, hash: l.Store.Objects().Accounts[0].Spec.PasswordHash, changedAt: l.Now}
	l.noteSignOut(cat, true)
}

// waitUntil lets most of a day pass, which no ticket outlasts, and not every session.
func (l *life) waitUntil(then int64) {
	if then <= l.Now {
		return
	}
	l.Now = then
	for _, c := range l.credentials {
		c.ended = c.ended || c.kind == "ticket" && then-c.madeAt > 3600
		c.mayHaveEnded = c.mayHaveEnded || c.kind == "session"
	}
}

// checkReset opens a reset's page, which must not spend it. It also tries to use a reset that must not work.
func (l *life) checkReset(r *reset) {
	r.endIf(l.Now >= r.madeAt+day, "a day passed")
	// Each try comes from an address of its own, so that no limit answers in the reset's place.
	try := func(line string) string {
		return l.From(fmt.Sprintf("10.%d.%d.%d", l.random.IntN(256), l.random.IntN(256), l.random.IntN(256)), line)
	}
	shows := try("GET "+r.link) == Page(200)
	why := r.endedBy
	switch {
	case why == "" && l.mayReset(r.maker):
		l.expect("a reset", "stands", shows, true, r.madeAt-Start)
		return
	case why == "":
		why = "refused for a role"
	case !l.mayReset(r.maker):
		why += ", and no reset would work"
	}
	l.expect("a reset", why, shows || try(r.useLine()) == Answered, false, r.madeAt-Start)
}
