package browser_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/servers"
)

// doubler sends each form twice at once, as a double click does where no script stops it. A browser drops the first answer, with its cookies.
type doubler struct{}

func (doubler) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Header.Get("Content-Type") != "application/x-www-form-urlencoded" {
		return http.DefaultTransport.RoundTrip(req)
	}
	body, err := io.ReadAll(cmp.Or[io.Reader](req.Body, http.NoBody))
	if err != nil {
		return nil, err
	}
	send := func() (*http.Response, error) {
		again := req.Clone(context.WithoutCancel(req.Context()))
		again.Body = io.NopCloser(bytes.NewReader(body))
		return http.DefaultTransport.RoundTrip(again)
	}
	dropped := make(chan error)
	go func() {
		resp, err := send()
		if err == nil {
			err = resp.Body.Close()
		}
		dropped <- err
	}()
	resp, err := send()
	if droppedErr := <-dropped; droppedErr != nil {
		return nil, droppedErr
	}
	return resp, err
}

// These are as long as Pinfold takes, or as people have, and give a line nowhere to break.
var (
	longName  = "maximiliana_wolfeschlegelsteinhausen_jr"
	longEmail = longName + "@research.department.university.example"
	longLabel = strings.Repeat("Backup_of_my_laptop_", 5)
)

// walk holds the audit events that the forms so far should have caused.
type walk struct {
	ann    *visitor
	events map[string]int
}

// send presses a form's button, which should cause one audit event.
func (w *walk) send(v *visitor, label, want, event string) {
	v.t.Helper()
	v.press(label, want)
	w.events[event]++
}

func TestEachFormWorksByKeyboardAndOnlyOnce(t *testing.T) {
	t.Parallel()
	policy := withAdminSettings(t, starter(t, "webdav"), "resetPasswords: true, openSignUp: true, groups: [staff]")
	d := deploy(t, strings.Replace(policy, "  selfService:", "  roles: [{name: editor, grantable: true}]\n  selfService:", 1), servers.Rclone)
	proxy := httptest.NewServer(&httputil.ReverseProxy{Transport: doubler{}, Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme = "http"
		r.Out.URL.Host = string(d.Endpoint)
	}})
	t.Cleanup(proxy.Close)
	d.origin = proxy.URL

	w := &walk{ann: d.setUp(), events: map[string]int{"bootstrap": 1}}
	guest := w.invite()
	w.shares()
	w.tokens()
	w.give()
	w.managePerson(guest)
	w.newcomers()
	w.passwordAndSessions()
	w.lockOut()

	e2e.Eventually(t, func() error {
		got := map[string]int{}
		for _, found := range regexp.MustCompile(`"event":"(\w+)".*"outcome":"success"`).FindAllStringSubmatch(d.Output(), -1) {
			got[found[1]]++
		}
		if !maps.Equal(got, w.events) {
			return fmt.Errorf("the audit log has\n%v, want\n%v", got, w.events)
		}
		return nil
	})
}

const adminPage = "/_pinfold/admin/?page="

func (w *walk) invite() *visitor {
	ann := w.ann
	guest := ann.newVisitor()
	ann.open(adminPage+"invites", "")
	ann.fill("Username", "no such name")
	ann.press("Make invite", "letters")
	ann.fill("Username", "carol")
	w.send(ann, "Make invite", "An invite for carol", "invite_create")
	ann.press("Go back", "Not used yet 1")
	ann.press("Withdraw", "Withdraw the invite")
	w.send(ann, "Withdraw invite", "is withdrawn", "invite_delete")
	guest.open(ann.link, "This invite does not work")

	ann.fill("Email", longEmail)
	ann.pick("staff")
	w.send(ann, "Make invite", "The invite is made", "invite_create")
	guest.open(ann.link, "Create your account")
	guest.fill("Username", "ann", "Password", passphrase)
	guest.press("Create account", "not available")
	guest.fill("Username", longName, "Password", passphrase)
	w.send(guest, "Create account", longName, "signup")
	guest.open(ann.link, "This invite has been used")
	guest.open("/_pinfold/bootstrap", "already set up")
	guest.open(adminPage, "You do not have access")
	return guest
}

func (w *walk) shares() {
	ann := w.ann
	ann.share("trap", nil, "Their name", "nobody")
	ann.press("Share", "There is no folder or file")
	ann.fill("Folder or file", "trip")
	ann.press("Share", "Nobody here is called nobody")
	ann.pick("Share with nobody anyway")
	w.send(ann, "Share", "is saved for nobody", "share_create")
	ann.press("End", "End this share")
	w.send(ann, "End share", "has ended", "share_revoke")

	ann.share("trip/day one", nil, "Their name", longName)
	w.send(ann, "Share", "is shared with", "share_create")
	ann.press("Change: ann/trip", "Change a share")
	ann.pick("Edit and delete")
	ann.fill("Days", "3")
	w.send(ann, "Save", "view, edit and delete", "share_update")

	ann.share("inbox", []string{"Anyone who has a link", "Drop box"}, "Password", passphrase)
	w.send(ann, "Share", "The link is made", "share_create")
	ann.page.Press(ann.t, "Copy")
	ann.page.AwaitText(ann.t, "Copied")
	stranger := ann.newVisitor()
	stranger.open(ann.link, "This link has a password")
	stranger.fill("Password", "a guess")
	stranger.press("Open", "The password is wrong")
	stranger.fill("Password", passphrase)
	stranger.press("Open", "Send files")
	stranger.page.Press(ann.t, "Send from a terminal")
	stranger.upload(longLabel+".txt", "hello")

	ann.open(adminPage+"shares", "Shares and links 2")
	ann.fill("Find", "inbox")
	ann.press("Search", "Shares and links 1")
	ann.press("End", "End this link")
	w.send(ann, "End link", "has ended", "share_revoke")
	stranger.open(ann.link, "This link has ended")
}

func (w *walk) tokens() {
	ann := w.ann
	ann.open("/_pinfold/?page=token", "")
	ann.fill("Name", longLabel, "Folder or file", "../ben")
	ann.press("Make token", "is not a path")
	ann.pick("View and change", "Only in ann", "admin")
	ann.fill("Folder or file", "trip")
	w.send(ann, "Make token", "The token is made", "token_create")
	ann.press("Your access", "Apps and scripts 1")
	ann.press("End: "+longLabel, "End this token")
	w.send(ann, "End token", "has ended", "token_revoke")
}

func (w *walk) give() {
	ann := w.ann
	ann.open(adminPage+"access", "")
	ann.press("Give a folder", "")
	ann.fill("Their name", "wolfe", "Folder", "_projects/"+longLabel)
	ann.pick("Edit", "They may share")
	ann.press("Give folder", "Nobody here has")
	ann.pick(longName)
	w.send(ann, "Give folder", "is given to", "grant_create")
	ann.press("Change: _projects", "")
	ann.fill("Days", "7")
	w.send(ann, "Save", "is changed for", "grant_update")
	ann.press("Remove", "Take the folder")
	w.send(ann, "Remove", "no longer given", "grant_revoke")

	ann.press("Give a role", "")
	ann.pick("A group", "editor")
	ann.fill("Their name", "staff")
	w.send(ann, "Give role", "is given to", "permit_grant")
	ann.press("Change: editor", "")
	ann.fill("Days", "7")
	w.send(ann, "Save", "is changed for", "permit_update")
	ann.press("Remove: editor", "Take the role")
	w.send(ann, "Remove", "no longer given", "permit_revoke")
}

func (w *walk) managePerson(guest *visitor) {
	ann := w.ann
	ann.open(adminPage, "2 people")
	ann.fill("Find", "university")
	ann.press("Search", "1 person")
	ann.press(longName, longEmail)
	ann.press("Disable", "They cannot sign in")
	w.send(ann, "Disable", "is disabled", "user_disable")
	guest.open("/_pinfold/", "disabled|Sign in")
	w.send(ann, "Enable", "is enabled again", "user_enable")
	ann.press("Sign out everywhere", "keep working")
	w.send(ann, "Sign out", "is signed out everywhere", "session_revoke_all")
	ann.press("Sign out, and end", "end for good")
	w.send(ann, "Sign out", "have ended", "session_revoke_all")
	ann.press("Reset password", "Make a password reset")
	w.send(ann, "Make link", "The link is made", "password_reset")
	guest.open(ann.link, "Choose a new password")
	guest.fill("New password", passphrase+" again")
	w.send(guest, "Save password", "Your password is changed", "password_reset")
	guest.open(ann.link, "This link does not work")
	guest.press("Sign in", "")
	guest.fill("Username", longEmail, "Password", passphrase+" again")
	w.send(guest, "Sign in", longName, "login")
	guest.open("/_pinfold/logout", "You are signed in as")
	w.send(guest, "Sign out", "signed out", "logout")

	ann.open(adminPage+"history", "")
	ann.pick("Done")
	ann.press("Search", "events")
	ann.open(adminPage+"person&id=nobody", "There is nothing here")
}

// newcomers has one person sign up with no invite, and another come with a temporary password.
func (w *walk) newcomers() {
	ann := w.ann
	ann.open(adminPage+"invites", "")
	ann.press("Let anyone sign up", "Let anyone sign up\\?")
	w.send(ann, "Open sign-up", "Anyone can now sign up", "settings_update")
	guest := ann.newVisitor()
	guest.open("/", "")
	guest.press("Create an account", "Create your account")
	guest.fill("Username", "dora", "Password", passphrase)
	w.send(guest, "Create account", "dora", "signup")
	w.send(ann, "Close sign-up", "now takes an invite", "settings_update")

	ann.mustRun(fmt.Sprintf("echo %s | %s account create emil --must-change -f %s --state %s", passphrase, e2e.Program(ann.t, "pinfold"), ann.PolicyDir, ann.StateDir))
	e2e.Eventually(ann.t, func() error {
		ann.open(adminPage, "")
		if !strings.Contains(ann.read(ann.page).Text, "emil") {
			return errors.New("the new account is not listed")
		}
		return nil
	})
	guest.page.ForgetCookies(ann.t)
	guest.open("/_pinfold/", "Sign in")
	guest.fill("Username", "emil", "Password", passphrase)
	w.send(guest, "Sign in", "Choose your own password", "login")
	guest.fill("Current password", passphrase, "New password", passphrase+" again")
	w.send(guest, "Change password", "[Ss]ign in with the new one", "password_change")
}

// lockOut comes last, because the limits count this address too.
func (w *walk) lockOut() {
	guest := w.ann.newVisitor()
	guest.open("/_pinfold/", "Sign in")
	e2e.Eventually(guest.t, func() error {
		guest.fill("Username", "emil", "Password", "a guess")
		guest.press("Sign in", "wrong|[Tt]oo many")
		if guest.read(guest.page).Status != http.StatusTooManyRequests {
			return errors.New("wrong passwords are still tried")
		}
		return nil
	})
}

func (w *walk) signIn(v *visitor, password string) {
	v.t.Helper()
	v.fill("Username", "ann", "Password", password)
	w.send(v, "Sign in", "Your access", "login")
}

func (w *walk) passwordAndSessions() {
	ann := w.ann
	phone := ann.newVisitor()
	phone.open("/_pinfold/", "Sign in")
	phone.fill("Username", "ann", "Password", "a guess")
	phone.press("Sign in", "wrong")
	w.signIn(phone, passphrase)
	phone.expect("Where you are signed in 2")
	w.send(phone, "Sign out: Chrome", "That browser is signed out", "session_revoke")
	w.send(phone, "Sign out", "signed out", "logout")

	ann.open("/_pinfold/", "Sign in")
	w.signIn(ann, passphrase)
	ann.press("Change password", "")
	ann.fill("Current password", "a guess", "New password", passphrase+" again")
	ann.press("Change password", "wrong")
	ann.fill("Current password", passphrase, "New password", passphrase+" again")
	// The second request may come after the first has ended the session.
	w.send(ann, "Change password", "[Ss]ign in with the new one", "password_change")
	phone.open("/_pinfold/", "Sign in")
	w.signIn(phone, passphrase+" again")
	phone.press("Sign out everywhere", "Every browser")
	w.send(phone, "Sign out everywhere", "signed out|Sign in", "session_revoke_all")
}
