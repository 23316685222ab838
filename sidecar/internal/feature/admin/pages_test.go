package admin_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

var carol = policytest.Account("carol", "email: Carol@example.com", "emailUnverified: true", "groups: [Editors]")

func look(s *Site, query string) response.Response {
	s.T.Helper()
	return s.Expect(Page(http.StatusOK), "GET /_pinfold/admin/?"+query, admin)
}

func TestPeopleAreFoundUntilTheyAreForgotten(t *testing.T) {
	yaml := policytest.Edit(t, policytest.People, "  identity:\n", "  identity:\n    maxAge: 24h\n")
	s := NewSite(t, yaml+carol)
	s.Expect(Answered, "POST /_pinfold/session", UserWith("u-17", Claims{"name": "Émile Zola", "email": "ez@library.test"}))
	s.SignIn("carol")
	s.Expect(Answered, "POST /_pinfold/admin/users/nobody/disable", admin)
	find := func(q string) string {
		return fmt.Sprint(Items[struct{ Subject string }](s, "admin/users?q="+url.QueryEscape(q), UserWith("lena", Claims{"roles": "admin", "iat": s.Now, "exp": s.Now + 60})))
	}
	for q, want := range map[string]string{"éMILE": "[{u-17}]", "EZ@": "[{u-17}]", "carol@example.com": "[{local:carol}]", "nobody": "[{nobody}]", "anna": "[]"} {
		Equal(t, q, find(q), want)
	}
	s.Expect(NotFound, "GET /_pinfold/admin/users/carol@example.com", admin)
	s.Shows(s.Submit(http.StatusNotFound, "admin/", "do=disable&confirmed=yes&id=carol@example.com", admin), "Nobody with that ID", "!is disabled")
	s.Apply(yaml)
	Equal(t, "a removed Account", find("carol"), "[]")
	s.Now += 24*60*60 + 1
	Equal(t, "after maxAge", find("zola"), "[]")
}

func TestListsPageAndSayHowLongTheyAre(t *testing.T) {
	s := NewSite(t, policytest.People)
	for _, name := range Numbered("user%02d", 60) {
		s.Session(name)
	}
	s.Shows(look(s, ""), "60 people", "1 to 25 of 60", "Next", "!Previous")
	s.Shows(look(s, "people=3"), "51 to 60 of 60", "user59", "Previous", "!Next")
	s.Shows(look(s, "q=USER4"), "10 people", "!Next")
}

func TestAPersonsPageHasAllThatTheyHold(t *testing.T) {
	s := NewSite(t, policytest.People)
	session := s.Session("omar", "cartographers")
	s.Make("tokens", `{"name": "backup"}`, session)
	s.Make("shares", `{"bucket": "desks", "root": "omar/trip", "link": true}`, session)
	s.Make("admin/permits", `{"subject": {"group": "cartographers"}, "role": "curator"}`, admin)
	const page = "page=person&id=omar"
	s.Shows(look(s, page), "maps Can view and share · in scans · given to the group cartographers · set by the site's policy",
		"curator Given to the group cartographers · by lena", "backup", "omar/trip Anyone with the link can view", "Where they are signed in 1")

	s.Now++
	s.Shows(s.Submit(http.StatusOK, "admin/?"+page, "do=sign-out&id=omar&confirmed=yes", admin), "Their tokens, shares and links keep working.", "backup Can")
	s.Shows(s.Submit(http.StatusOK, "admin/?"+page, "do=disable&id=omar", admin), "Disable omar?")
	s.Shows(s.Submit(http.StatusOK, "admin/?"+page, "do=disable&id=omar&confirmed=yes", admin), "omar is disabled.", "Nowhere.", "Enable")
	s.Apply(policytest.People + policytest.Object("Revocation", "barred", "{user: omar, disabled: true}"))
	s.Shows(s.Submit(http.StatusConflict, "admin/?"+page, "do=enable&id=omar", admin), "They are still disabled", "lena tried to enable omar")
}

func TestNothingIsGivenToSomeoneUnknownUnasked(t *testing.T) {
	s := NewSite(t, policytest.People+carol)
	give := func(fields string) response.Response {
		return s.Submit(http.StatusOK, "admin/?page=role", "do=give&role=curator&"+fields, admin)
	}
	s.Shows(give("with=person&who=carol@example.com"), "Nobody here has", "which nobody has confirmed to be theirs")
	s.Shows(give("with=person&who=anna&meant=user:local:carol"), "Nobody here has")
	s.Shows(give("with=group&who=edit"), "The group local:Editors")
	Equal(t, "permits so far", len(Items[Made](s, "admin/permits", admin)), 0)

	s.Shows(give("with=person&who=anna&meant=as:anna"), "It reaches nobody who is known here yet.")
	s.Shows(give("with=group&who=editors"), "The role curator is given to the group local:Editors, with no end.")
	s.Shows(give("with=person&who=carol@example.com&meant=user:local:carol"), "is given to local:carol")
	s.Shows(give("with=person&who=Carol &days=1"), "is changed for local:carol, for one day.")
	Equal(t, "permits", len(Items[Made](s, "admin/permits", admin)), 3)
}

func TestGivingAFolderAgainChangesIt(t *testing.T) {
	s := NewSite(t, policytest.People)
	s.Session("omar")
	const editing = `{"subject": {"user": "omar"}, "bucket": "scans", "root": "a", "operations": ["list", "read", "write"]}`
	id := s.Make("admin/grants", editing, admin).ID
	s.Shows(s.Submit(http.StatusOK, "admin/?page=folder", "do=give&with=person&who=omar&bucket=scans&root=/a/&access=list read", admin), "is changed for omar, to view")
	s.Expect("403 WRITE_NOT_ALLOWED", "PUT /shelf/scans/a/b", omar)
	Equal(t, "a repeat of what it now is", s.Make("admin/grants", strings.Replace(editing, `, "write"`, "", 1), admin).ID, id)
	Equal(t, "a repeat of what it was", s.Make("admin/grants", editing, admin).ID == id, false)
	s.Expect(Allowed, "PUT /shelf/scans/a/b", omar)
	s.Shows(s.Submit(http.StatusOK, "admin/?page=change&id="+id, "do=change&access=read&root=b&who=noor&days=2", admin), "The folder a is changed for omar, to view, for 2 days.")
	s.Expect("403 WRITE_NOT_ALLOWED", "PUT /shelf/scans/a/b", omar)
	s.Shows(s.Submit(http.StatusOK, "admin/?page=folder", "do=give&with=person&who=omar&bucket=scans&root=/&access=read", admin), "Give everything in scans to omar?")
	Equal(t, "grants", len(Items[Made](s, "admin/grants", admin)), 1)
	s.Shows(s.Submit(http.StatusBadRequest, "admin/?page=folder", "do=give&with=person&who=omar&bucket=scans&root=a/../b&access=read", admin), "“Folder” is not a path.")
}

func TestAnEndIsSetKeptAndTakenAway(t *testing.T) {
	s := NewSite(t, policytest.People)
	patch := "PATCH /_pinfold/admin/permits/" + s.Make("admin/permits", curator, admin).ID + " "
	for _, step := range []struct {
		body string
		ends bool
	}{{`{"expires_in": 60}`, true}, {`{}`, true}, {`{"expires_in": null}`, false}} {
		Equal(t, step.body, bytes.Contains(s.Expect(Answered, patch+step.body, admin).Body, []byte("expires_at")), step.ends)
	}
	s.Expect(Malformed, patch+`{"role": "admin"}`, admin)
	s.Apply(policytest.Edit(t, policytest.People, "curator, grantable: true", "curator"))
	s.Expect("403 ROLE_NOT_GRANTABLE", patch+`{"expires_in": 60}`, admin)
}

func TestNobodyLocksThemselvesOutOnThePages(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, policytest.People, "{name: auditor}", "{name: admin, grantable: true}"))
	me := s.Session("omar", "staff")
	id := s.Make("admin/permits", `{"subject": {"group": "staff"}, "role": "admin"}`, admin).ID
	for page, fields := range map[string]string{
		"admin/": "do=disable&id=omar", "admin/?page=access": "do=take&id=" + id, "admin/?page=role": "do=give&role=admin&with=group&who=staff&days=1",
	} {
		s.Shows(s.Submit(http.StatusForbidden, page, fields+"&confirmed=yes", me), "You cannot take away your own access")
	}
	s.Shows(s.Submit(http.StatusOK, "admin/?page=access", "confirmed=yes&do=take&id="+id, admin), "The role admin is no longer given to the group staff.")
}
