package selfservice_test

import (
	"fmt"
	"regexp"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestMain(m *testing.M) { Main(m) }

const (
	notShared = "403 SHARE_NOT_ALLOWED"
	plan      = "GET /shelf/desks/lena/trip/plan"
	tripTo    = `{"bucket": "desks", "root": "lena/trip", "to": {"user": "omar"}`
	day       = 24 * 60 * 60
)

var lena, omar = User("lena", "cartographers"), User("omar")

type item struct {
	ID       string
	Current  bool
	LastUsed *string `json:"last_used"`
}

func TestOnlyAUserManagesAnything(t *testing.T) {
	s := NewSite(t, policytest.People)
	token := Bearer(s.Make("tokens", `{"name": "a", "scope": "write"}`, lena).Token)
	for _, line := range []string{"GET /_pinfold/me", `POST /_pinfold/tokens {"name": "b"}`, "POST /_pinfold/shares " + tripTo + "}", "DELETE /_pinfold/sessions"} {
		s.Expect(Unauthorized, line, token)
		s.Expect(Unauthorized, line)
	}
	s.Expect("403 ORIGIN_NOT_ALLOWED", `POST /_pinfold/tokens {"name": "b"}`, s.Session("lena"), "origin: https://shop.test")
}

func TestAskingForMoreIsAPlainRefusal(t *testing.T) {
	share := func(fields string) string {
		return `POST /_pinfold/shares {"bucket": "desks", "link": true, ` + fields + "}"
	}
	token := func(fields string) string { return `POST /_pinfold/tokens {"name": "a", ` + fields + "}" }
	s := NewSite(t, policytest.People)
	s.Make("shares", `{"bucket": "desks", "root": "omar", "to": {"user": "lena"}}`, omar)
	s.Run([]Example{
		{"another's folder", notShared, share(`"root": "noor"`), With(lena)},
		{"a longer name", notShared, share(`"root": "lena2"`), With(lena)},
		{"the whole bucket", notShared, share(`"root": "/"`), With(lena)},
		{"an operation that is not held", notShared, share(`"root": "lena", "operations": ["delete"]`), With(lena)},
		{"the right to share", notShared, share(`"root": "lena", "operations": ["share"]`), With(lena)},
		{"what was shared", notShared, share(`"root": "omar"`), With(lena)},
		{"everyone", notShared, `POST /_pinfold/shares {"bucket": "desks", "root": "lena", "to": {"group": "system:authenticated"}}`, With(lena)},
		{"a traversal", Malformed, share(`"root": "lena/../noor"`), With(lena)},
		{"too long a time", Malformed, share(`"root": "lena", "expires_in": 2592001`), With(lena)},
		{"no time", Malformed, share(`"root": "lena", "expires_in": 0`), With(lena)},
		{"a drop box without write", notShared, `POST /_pinfold/shares {"bucket": "scans", "root": "maps", "operations": ["create"], "link": true}`, With(lena)},
		{"an empty password", Malformed, share(`"root": "lena", "password": ""`), With(lena)},
		{"a password for a person", Malformed, "POST /_pinfold/shares " + tripTo + `, "password": "a"}`, With(lena)},
		{"a token that creates", Malformed, token(`"files": [{"bucket": "desks", "root": "lena", "operations": ["create"]}]`), With(lena)},
		{"a role by a claim", "403 ROLE_NOT_GRANTABLE", token(`"roles": ["curator"]`), With(UserWith("lena", Claims{"roles": "curator"}))},
		{"a higher scope", "403 INSUFFICIENT_SCOPE", token(`"scope": "full"`), With(lena)},
		{"a token for another's folder", notShared, token(`"files": [{"bucket": "desks", "root": "noor"}]`), With(lena)},
		{"a token for no folder", Malformed, token(`"files": []`), With(lena)},
		{"a misspelt narrowing", Malformed, token(`"file": [{"bucket": "desks", "root": "lena/a"}]`), With(lena)},
	})
}

func TestATokenIsHeldToItsFilesAndItsOwner(t *testing.T) {
	s := NewSite(t, policytest.People)
	made := s.Make("tokens", `{"name": "a", "scope": "write", "files": [{"bucket": "desks", "root": "lena/trip"}]}`, lena)
	Equal(t, "the last use", Items[item](s, "tokens", lena)[0].LastUsed, nil)
	s.Expect(Allowed, plan, Bearer(made.Token))
	s.Expect("403 WRITE_NOT_ALLOWED", "PUT /shelf/desks/lena/trip/plan", Bearer(made.Token))
	s.Expect(Outside, "GET /shelf/desks/lena/diary", Bearer(made.Token))
	s.Expect(NoGrant, "GET /shelf/scans/maps/a", Bearer(made.Token))
	Equal(t, "it has been used", Items[item](s, "tokens", lena)[0].LastUsed != nil, true)
	Equal(t, "another's list", len(Items[item](s, "tokens", omar)), 0)
	s.Expect(NotFound, "DELETE /_pinfold/tokens/"+made.ID, omar)
	s.Expect(Deleted, "DELETE /_pinfold/tokens/"+made.ID, lena)
	s.Expect(Unauthorized, plan, Bearer(made.Token))
}

func TestWhatCameByAGroupEndsWithIt(t *testing.T) {
	for name, lose := range map[string]func(*Site){
		"a sign-in without it": func(s *Site) { s.Session("lena") },
		"fourteen days":        func(s *Site) { s.Now += 14 * day },
	} {
		t.Run(name, func(t *testing.T) {
			s := NewSite(t, policytest.People)
			token := Bearer(s.Make("tokens", `{"name": "a"}`, lena).Token)
			link := s.Make("shares", `{"bucket": "scans", "root": "maps", "link": true}`, lena).Secret
			s.Now += 13 * day
			s.Session("lena", "cartographers")
			s.Now += 2 * day
			s.Expect(Allowed, "GET /shelf/scans/maps/a", token)
			s.Expect(Allowed, "GET /shelf/scans/maps/a?share="+link)
			lose(s)
			s.Expect(NoGrant, "GET /shelf/scans/maps/a", token)
			s.Expect(Outside, "GET /shelf/scans/maps/a?share="+link)
			s.Expect(Allowed, plan, token)
		})
	}
}

func TestAReceiversStreamEndsWithWhatItRestsOn(t *testing.T) {
	for name, end := range map[string]func(s *Site, id string){
		"the share":  func(s *Site, id string) { s.Expect(Deleted, "DELETE /_pinfold/shares/"+id, lena) },
		"its expiry": func(s *Site, _ string) { s.Pass(61) },
		"the right":  func(s *Site, _ string) { s.Apply(policytest.Edit(s.T, policytest.People, "write, share]", "write]")) },
		"the giver": func(s *Site, _ string) {
			s.Apply(policytest.People + policytest.Object("Revocation", "a", "{user: lena, disabled: true}"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := NewSite(t, policytest.People)
				id := s.Make("shares", tripTo+`, "expires_in": 60}`, lena).ID
				stream := s.Stream(plan, omar)
				Equal(t, "the stream", stream(), "open")
				end(s, id)
				Equal(t, "the stream", stream(), "PATH_OUTSIDE_ROOT")
				s.Expect(Outside, plan, omar)
				s.Expect(Allowed, "GET /account", omar)
			})
		})
	}
}

func TestAShareNeverMakesAViolationOrABase(t *testing.T) {
	s := NewSite(t, policytest.People)
	s.Make("shares", `{"bucket": "scans", "root": "maps", "to": {"user": "omar"}}`, lena)
	s.Make("shares", tripTo+"}", lena)
	s.Expect(Outside, "GET /shelf/scans/music/a", omar)
	Equal(t, "the base", s.Expect(Allowed, "GET /mine/desks/plan", omar).Forward.Set.First("x-pinfold-root"), "omar/")
	me := string(s.Expect(Answered, "GET /_pinfold/me", omar).Body)
	Equal(t, "the profile names the giver", regexp.MustCompile(`"root":"lena/trip/"[^}]*"shared_by":"lena"`).MatchString(me), true)
}

func TestWhatPeopleUploadIsSandboxed(t *testing.T) {
	headers := NewSite(t, policytest.People).Expect(Allowed, plan, lena).Headers
	Equal(t, "the headers", headers.First("x-content-type-options")+", "+headers.First("content-security-policy"), "nosniff, sandbox allow-same-origin allow-downloads")
}

func TestOwnSessionsAreListedAndEnded(t *testing.T) {
	s := NewSite(t, policytest.People)
	laptop := s.Session("lena")
	phone := s.Session("lena")
	token := Bearer(s.Make("tokens", `{"name": "a"}`, phone).Token)
	listed := Items[item](s, "sessions", phone)
	Equal(t, "which is current, newest first", fmt.Sprint(listed[0].Current, listed[1].Current), "true false")
	s.Expect(NotFound, "DELETE /_pinfold/sessions/"+listed[1].ID, omar)
	s.Expect(Deleted, "DELETE /_pinfold/sessions/"+listed[1].ID, phone)
	s.Expect(Unauthorized, plan, laptop)
	s.Expect(Deleted, "DELETE /_pinfold/sessions", phone)
	s.Expect(SignedOut, plan, phone)
	s.Expect(Allowed, plan, token)
}

func TestListsArePagedAndWritesAreLimited(t *testing.T) {
	s := NewSite(t, policytest.People)
	for range 60 {
		s.Expect(Created, "POST /_pinfold/shares "+tripTo+"}", lena)
	}
	s.Expect(Limited, "POST /_pinfold/shares "+tripTo+"}", lena)
	first := Items[item](s, "shares?limit=45", lena)
	Equal(t, "the two pages", fmt.Sprint(len(first), len(Items[item](s, "shares?limit=45&next="+first[44].ID, lena))), "45 15")
}

func TestAWriteThatIsNotStoredIsNotAnswered(t *testing.T) {
	s := NewSite(t, policytest.People)
	token := s.Make("tokens", `{"name": "a"}`, lena)
	s.Store.CrashAfter(0)
	s.Expect(Unavailable, "DELETE /_pinfold/tokens/"+token.ID, lena)
	s.Expect(Unavailable, `POST /_pinfold/tokens {"name": "b"}`, lena)
	s.Expect(Allowed, plan, Bearer(token.Token))
}

func TestAGroupThatAnAccountLostDoesNotComeBackToItsTokens(t *testing.T) {
	site := policytest.People + policytest.Object("PathGrant", "staff", `{subjects: [{group: "local:staff"}], bucket: desks, root: staff}`)
	member := site + policytest.Account("dana", "groups: [staff]")
	s := NewSite(t, member)
	token := Bearer(s.Make("tokens", `{"name": "a"}`, s.SignIn("dana")).Token)
	s.Apply(member)
	s.Expect(Allowed, "GET /shelf/desks/staff/a", token)
	s.Apply(site + policytest.Account("dana"))
	s.Apply(member)
	s.Expect(Outside, "GET /shelf/desks/staff/a", token)
}

func TestARootIsShownAsAFileOrAFolder(t *testing.T) {
	s := NewSite(t, policytest.People)
	for fields, want := range map[string]string{
		`"root": "a.b"`:                             "/list/desks/a.b/",
		`"root": "a.b/trip"`:                        "/list/desks/a.b/trip/",
		`"root": "a.b/v1.2/"`:                       "/list/desks/a.b/v1.2/",
		`"root": "a.b/v1.2", "root_type": "folder"`: "/list/desks/a.b/v1.2/",
		`"root": "a.b/my plan.txt"`:                 "/shelf/desks/a.b/my%20plan.txt",
		`"root": "a.b/README", "root_type": "file"`: "/shelf/desks/a.b/README",
	} {
		link := s.Make("shares", `{"bucket": "desks", "link": true, `+fields+"}", User("a.b"))
		Equal(t, fields, link.URL, "http://library.test"+want+"?share="+link.Secret)
	}
}

func TestAShareSaysWhetherAUserIsKnownButNothingOfAnEmailOrAGroup(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Account("dana", "email: dana@library.test", "groups: [staff]"))
	s.Session("omar")
	for to, want := range map[string]string{
		`"user": " local:DANA "`: `"to":{"user":"local:dana"}.*"known":true`, `"user": "omar"`: `"known":true`, `"user": "Omar"`: `"known":false`,
		`"email": "local:dana@library.test"`: `"root_type":"folder"}`, `"group": "local:staff"`: `"root_type":"folder"}`,
	} {
		body := s.Expect(Created, `POST /_pinfold/shares {"bucket": "desks", "root": "lena", "to": {`+to+"}}", lena).Body
		Equal(t, string(body), regexp.MustCompile(want).Match(body), true)
	}
}

func TestARenameThatServersDisagreeOnSignsNoReceiverOut(t *testing.T) {
	s := NewSite(t, policytest.WithRoutes(t, policytest.People, `{match: "MOVE /shelf/{bucket}/{path...}", files: [{operation: write, bucket: $(path.bucket), path: $(path.path)}]}`))
	s.Make("shares", `{"bucket": "desks", "root": "lena/next?", "operations": ["write"], "to": {"user": "omar"}}`, lena)
	s.Expect(Outside, "MOVE /shelf/desks/lena/next%3F/a", omar, "destination: /shelf/desks/lena/next%3F/b")
}

func TestEndingAShareAgainIsNoEvent(t *testing.T) {
	s := NewSite(t, policytest.People)
	id := s.Make("shares", tripTo+"}", lena).ID
	for range 2 {
		s.Expect(Deleted, "DELETE /_pinfold/shares/"+id, lena)
	}
	Equal(t, "events", len(s.AuditLines("share_revoke")), 1)
}
