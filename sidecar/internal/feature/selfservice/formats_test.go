package selfservice_test

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// held is what clients keep.
type held struct {
	Session, Token, Link, LinkCookie, ClaimedCode, OpenCode string
}

const sharedMap = "GET /shelf/scans/maps/town/a"

func signUp(username, code string) string {
	return `POST /_pinfold/signup {"username": "` + username + `", "password": "` + policytest.Password + `", "code": "` + code + `"}`
}

func TestStoredFormats(t *testing.T) {
	e2e.SkipIfShort(t, "redis-server")
	e2e.Fixtures(t, writeFormats, openFormats)
}

func writeFormats(t *testing.T, dir string) {
	t.Helper()
	stateDir := filepath.Join(dir, "state")
	e2e.Must(t, os.Mkdir(stateDir, 0o700))
	s := OpenSite(t, stateDir, policytest.People)
	admin := UserWith("ada", Claims{"roles": "admin"})
	kept := held{ClaimedCode: s.Make("admin/invites", `{"groups": ["readers"]}`, admin).Code, OpenCode: s.Make("admin/invites", "{}", admin).Code}
	s.Make("admin/permits", `{"subject": {"user": "omar"}, "role": "curator"}`, admin)
	s.Make("admin/grants", `{"subject": {"user": "omar"}, "bucket": "scans", "root": "music"}`, admin)
	s.Expect(Answered, "POST /_pinfold/admin/users/ida/disable", admin)
	kept.Session = CookieOf(s.Expect(Created, signUp("lena", kept.ClaimedCode)))
	kept.Token = Bearer(s.Make("tokens", `{"name": "maps", "files": [{"bucket": "scans", "root": "maps/town"}]}`, kept.Session).Token)
	kept.Link = "?share=" + s.Make("shares", `{"bucket": "scans", "root": "maps/town", "link": true}`, kept.Session).Secret
	s.Make("shares", `{"bucket": "scans", "root": "maps/town", "to": {"user": "noor"}}`, User("mia", "cartographers"))
	kept.LinkCookie = CookieOf(s.Expect(Allowed, sharedMap+kept.Link))
	s.Expect(Allowed, sharedMap, kept.Token)
	s.Shut()
	e2e.Must(t, os.Remove(filepath.Join(stateDir, "daemon-token")))

	objects := policytest.People + s.Store.Made(t)
	ledger, _ := s.Store.Ledger(t.Context())
	e2e.WriteFile(t, dir, "policy.yaml", []byte(objects))
	e2e.WriteFile(t, dir, "accounts.state", ledger)
	e2e.WriteJSON(t, dir, "clients.json", kept)

	pod := OpenGate(t, t.TempDir())
	server := pod.UseRedis(policytest.Compile(t, objects))
	pod.Now = s.Now
	pod.Expect(Answered, Login("lena", policytest.Password))
	pod.Expect(Allowed, sharedMap, kept.Token)
	pod.Shut()
	e2e.WriteJSON(t, dir, "redis.json", server.Dump(t))
}

func openFormats(t *testing.T, dir string) {
	t.Helper()
	kept := e2e.ReadJSON[held](t, dir, "clients.json")
	objects := string(e2e.ReadFile(t, dir, "policy.yaml"))
	s := OpenSite(t, filepath.Join(dir, "state"), objects)
	s.Now += 60
	e2e.Must(t, s.Store.ChangeLedger(t.Context(), func(context.Context, []byte) []byte { return e2e.ReadFile(t, dir, "accounts.state") }))
	checkStore := func(s *Site, event string) {
		events := Items[struct{ Subject string }](s, "admin/audit?event="+event, UserWith("ada", Claims{"roles": "admin"}))
		Equal(t, "the history", len(events) == 1 && events[0].Subject == "local:lena", true)
		tokens := Items[struct {
			LastUsed string `json:"last_used"`
		}](s, "tokens", s.SignIn("lena"))
		Equal(t, "the token's last use is known", tokens[0].LastUsed != "", true)
	}
	checkStore(s, "signup")
	s.Run([]Example{
		{"the session", Allowed, sharedMap, With(kept.Session)},
		{"the token", Allowed, sharedMap, With(kept.Token)},
		{"what the token is not for", Outside, "GET /shelf/scans/maps/a", With(kept.Token)},
		{"the link", Allowed, sharedMap + kept.Link, nil},
		{"its cookie", Allowed, sharedMap, With(kept.LinkCookie)},
		{"the share", Allowed, sharedMap, With(User("noor"))},
		{"the role", Allowed, "GET /staff", With(User("omar"))},
		{"the grant", Allowed, "GET /shelf/scans/music/a", With(User("omar"))},
		{"the disabled user", "403 ACCOUNT_DISABLED", "GET /account", With(User("ida"))},
	})

	// With the Account gone, only the ledger remembers its name and its code.
	account, _ := s.Store.List(t.Context(), v1alpha1.KindAccount, nil)
	e2e.Must(t, s.Store.Delete(t.Context(), account[0]))
	s.Expect("409 SIGNUP_CONFLICT", signUp("lena", kept.OpenCode))
	s.Expect("403 INVITE_REQUIRED", signUp("rune", kept.ClaimedCode))
	s.Expect(Created, signUp("rune", kept.OpenCode))

	pod := NewSite(t, objects)
	pod.Now = s.Now
	// A write would bring back the policy that has no Redis.
	pod.Writer.Send = nil
	pod.UseRedis(policytest.Compile(t, objects)).Restore(t, e2e.ReadJSON[[][]string](t, dir, "redis.json"))
	checkStore(pod, "login")
}
