package explain_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cases"
	"pinfold.dev/pinfold/cmd/pinfold/internal/explain"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/trial"
)

type library struct {
	policy explain.Policy
	trial  *trial.Trial
}

// openLibrary simulates policytest.Library, with more objects.
func openLibrary(t *testing.T, more string) library {
	t.Helper()
	return open(t, policytest.Library+"---\n"+more)
}

func open(t *testing.T, yaml string) library {
	t.Helper()
	compiled := policytest.Compile(t, yaml)
	gate, err := trial.New(t.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(t, err)
	t.Cleanup(func() { e2e.Must(t, gate.Close()) })
	return library{explain.Policy{Objects: policytest.Objects(t, yaml), Bundle: compiled.Bundle}, gate}
}

func (l library) explain(t *testing.T, caller cases.Caller, request string) *explain.Report {
	t.Helper()
	return l.explainStep(t, caller, cases.Step{Request: request})
}

func (l library) whoCan(t *testing.T, path string) string {
	t.Helper()
	found, err := explain.WhoCanPath(t.Context(), l.policy, l.trial, "desks", path)
	e2e.Must(t, err)
	return fmt.Sprint(found)
}

func (l library) explainStep(t *testing.T, caller cases.Caller, step cases.Step) *explain.Report {
	t.Helper()
	response, err := (&cases.Runner{Gate: l.trial, Host: trial.Host}).Send(t.Context(), caller, step)
	e2e.Must(t, err)
	grounds, err := l.trial.Grounds(t.Context(), response)
	e2e.Must(t, err)
	return explain.Request(l.policy, response, grounds)
}

var (
	lena = cases.Caller{User: "lena"}
	omar = cases.Caller{User: "omar", Groups: []string{"cartographers"}}
)

func TestAReportNamesTheCheckThatRefusedAndTheObjectsBehindIt(t *testing.T) {
	l := openLibrary(t, "")
	for _, tc := range []struct {
		caller                       cases.Caller
		request, refused, by, change string
	}{
		{lena, "GET /shelf/scans/rare/maps/a", "", "PathGrant/maps", ""},
		{cases.Caller{Token: "curator"}, "GET /statistics", "", "APIToken/curator Permit/curators", ""},
		{lena, "GET /nowhere", "route", "Gate/library", "Add a route"},
		{cases.Caller{}, "GET /account", "credential", "Gate/library", "Call as one of user"},
		{cases.Caller{Token: "revoked"}, "GET /loans/1", "credential", "Gate/library", "Use a credential that is valid"},
		{cases.Caller{User: "barred"}, "GET /account", "sign-out", "Revocation/barred", "Delete the Revocation"},
		{lena, "GET /fetch", "values", "Gate/library", "Change the request"},
		{cases.Caller{Token: "read"}, "POST /loans/1/forgive", "scope", "APIToken/read", "the scope full"},
		{cases.Caller{Token: "read"}, "GET /statistics", "role", "APIToken/read", "Add curator to the roles"},
		{lena, "GET /keys", "role", "Gate/library", "Only the daemon token"},
		{lena, "GET /inbox/omar", "owner", "Gate/library", `Only "omar"`},
		{cases.Caller{Token: "agency"}, "PUT /displays/d-cafe", "targets", "APIToken/agency", "Add the TokenTarget cafe"},
		{omar, "DELETE /shelf/scans/rare/maps/a", "files", "PathGrant/maps", "Give omar delete of rare/maps/a"},
		{lena, "GET /shelf/attic/a", "files", "Gate/library", `Apply a FileBucket with the name or alias "attic"`},
		{lena, "GET /sealed/chess/a", "files", "FileBucket/clubs", "Give lena read of chess/a"}, // The answer is a 404 that hides this.
		{omar, "GET /shelf/desks/lena/a", "files", "FileBucket/desks", "Give omar read of lena/a"},
		{omar, "GET /account", "sign-out", "Gate/library", "issued after it"}, // The request before signed him out.
		{lena, "PUT /shelf/scans/rare/maps/a.iso", "custom Rego", "Gate/library", "disk images stay out"},
	} {
		report := l.explain(t, tc.caller, tc.request)
		refused := ""
		for _, check := range report.Checks {
			if (check.Result == explain.NotReached) != (refused != "") {
				t.Errorf("%s: the checks are %v", tc.request, report.Checks)
			}
			if check.Result == explain.Refused {
				refused = check.Name
			}
		}
		if refused != tc.refused || report.Allowed != (refused == "") || strings.Join(report.DecidedBy, " ") != tc.by || !strings.Contains(report.Change, tc.change) {
			t.Errorf("want %+v, got %+v", tc, report)
		}
	}
}

func TestAProposedGrantAllowsTheRequestAndNoMore(t *testing.T) {
	const request = "DELETE /shelf/12/rare/maps/a" // 12 is an alias.
	l := openLibrary(t, openLibrary(t, "").explain(t, omar, request).Manifest)
	report := l.explain(t, omar, request)
	if !report.Allowed {
		t.Errorf("got %+v", report)
	}
	otherFile := l.explain(t, omar, "DELETE /shelf/12/rare/maps/b")
	otherCaller := l.explain(t, cases.Caller{User: "ida", Groups: omar.Groups}, request)
	if otherFile.Code != "DELETE_NOT_ALLOWED" || otherCaller.Code != "DELETE_NOT_ALLOWED" {
		t.Errorf("another file gets %q, and another caller %q", otherFile.Code, otherCaller.Code)
	}
}

func TestWhoCanLeavesOutWhatHasEndedOrOnlyLooksAlike(t *testing.T) {
	l := openLibrary(t, "")
	for path, want := range map[string][]string{
		"scans/rare/mapsets": {"group conservators [list read] PathGrant/everything"},
		"desks/omar/a":       {"user omar [list read write delete] PathGrant/own-desk"},
		"desks/barred/a":     nil,
	} {
		bucket, rest, _ := strings.Cut(path, "/")
		found, err := explain.WhoCanPath(t.Context(), l.policy, l.trial, bucket, rest)
		e2e.Must(t, err)
		var got []string
		for _, access := range found {
			got = append(got, fmt.Sprint(access.Who, " ", access.Operations, " ", access.By))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func TestSharesAndNarrowedTokensShowTheirChain(t *testing.T) {
	const given = `owner: lena, bucket: desks, root: lena/trip, expiresAt: "2999-01-01T00:00:00Z", `
	l := open(t, policytest.People+
		policytest.Object("Share", "to-omar", "{"+given+"subjects: [{user: omar}]}")+
		policytest.Object("Share", "ended", "{"+given+"subjects: [{user: ida}], revoked: true}")+
		policytest.Object("Share", "link", "{"+given+"operations: [write], linkHash: '"+policytest.TokenHash("link")+"'}")+
		policytest.Object("APIToken", "notes", "{owner: lena, scope: read, files: [{bucket: desks, root: lena/notes}], hash: '"+policytest.TokenHash("notes")+"'}"))
	const want = "[{anyone with the link [write] Share/link PathGrant/own-desk -> lena -> Share/link} {user lena [list read write] PathGrant/own-desk } " +
		"{user omar [list read] Share/to-omar PathGrant/own-desk -> lena -> Share/to-omar}]"
	if got := l.whoCan(t, "lena/trip/a"); got != want {
		t.Errorf("who can: got %s", got)
	}
	for _, tc := range []struct {
		caller             cases.Caller
		method, by, change string
	}{
		{cases.Caller{User: "omar"}, "GET", "PathGrant/own-desk Share/to-omar", ""},
		{cases.Caller{User: "ida"}, "GET", "Share/ended FileBucket/desks", "Share/ended has ended"},
		{cases.Caller{Link: "link"}, "PUT", "PathGrant/own-desk Share/link", ""},
		{cases.Caller{Link: "link"}, "GET", "Share/link", "A link opens only"},
		{cases.Caller{Token: "notes"}, "GET", "APIToken/notes", "both in its files"},
	} {
		report := l.explain(t, tc.caller, tc.method+" /shelf/desks/lena/trip/a")
		if report.Allowed != (tc.change == "") || strings.Join(report.DecidedBy, " ") != tc.by || !strings.Contains(report.Change, tc.change) {
			t.Errorf("want %+v, got %+v", tc, report)
		}
	}
}

func TestADropBoxIsSeenAndExplained(t *testing.T) {
	l := open(t, policytest.Edit(t, policytest.People, "shares: {", "shares: {maxUploadBytes: 3, ")+
		policytest.Object("Share", "box", "{owner: lena, bucket: desks, root: lena/box, operations: [create], subjects: [{user: omar}]}"))
	for path, want := range map[string]bool{"lena": false, "lena/box": true, "lena/box/cv.pdf": true, "lena/box/a/cv.pdf": false} {
		if got := l.whoCan(t, path); strings.Contains(got, "user omar [create] Share/box") != want {
			t.Errorf("%s: got %s", path, got)
		}
	}
	for _, tc := range []struct{ request, body, refused, change string }{
		{"PUT /shelf/desks/lena/box/cv.pdf", "abc", "", ""},
		{"PUT /shelf/desks/lena/box/cv.pdf", "abcd", "drop box", "maxUploadBytes"},
		{"PUT /shelf/desks/lena/box/cv.pdf?a=b", "", "files", "PUT one file directly in desks/lena/box/"},
		{"PUT /shelf/desks/lena/box/a/cv.pdf", "", "files", "PUT one file directly in desks/lena/box/"},
		{"GET /shelf/desks/lena/box/cv.pdf", "", "files", "lacks read"},
	} {
		report := l.explainStep(t, omar, cases.Step{Request: tc.request, Body: cases.Body(tc.body)})
		isRefused := func(check explain.Check) bool { return check.Name == tc.refused && check.Result == explain.Refused }
		allowed := tc.refused == ""
		if report.Allowed != allowed || report.Renamed != allowed || slices.ContainsFunc(report.Checks, isRefused) == allowed || !strings.Contains(report.Change, tc.change) {
			t.Errorf("want %+v, got %+v", tc, report)
		}
	}
}

func TestResetsAndTheRolesOfTokensAreSeen(t *testing.T) {
	fromWeb := strings.NewReplacer("metadata: {", "metadata: {labels: {pinfold.dev/made-by: library}, ").Replace
	l := open(t, policytest.Edit(t, policytest.People, "openSignUp: true", "resetPasswords: true")+
		policytest.Account("ann")+policytest.Account("bob", "groups: [editors]")+
		policytest.Object("Permit", "editors", "{subjects: [{group: 'local:editors'}], role: editor}")+
		fromWeb(policytest.Object("Invite", "reset", "{prefix: 'local:', username: ann, replacesPassword: '"+password.Stamp(policytest.PasswordHash)+"'}")+
			policytest.Object("APIToken", "bobs", "{owner: 'local:bob', scope: read, displayPrefix: pft_a, roles: [editor], ownerSubjects: [{group: 'local:editors'}], hash: '"+policytest.TokenHash("bobs")+"'}")))
	if got := l.whoCan(t, "local:ann/a"); !strings.Contains(got, "administrators [list read write] Gate/library") || !strings.Contains(got, "[list read write] Invite/reset") {
		t.Errorf("of ann's files: %s", got)
	}
	if got := l.whoCan(t, "local:bob/a"); strings.Contains(got, "administrators") {
		t.Errorf("of the files of someone with a role: %s", got)
	}
	for i, want := range []string{"true [reset] []", "false [] [editor]"} {
		account := l.policy.Objects.Accounts[i]
		person, err := explain.Describe(t.Context(), l.policy, l.trial, account.Spec.UserID(), account)
		e2e.Must(t, err)
		var roles []string
		for _, token := range person.Tokens {
			roles = append(roles, token.Roles...)
		}
		if got := fmt.Sprint(person.Account.Resettable, person.Account.Resets, roles); got != want {
			t.Errorf("%s: got %s, want %s", person.Subject, got, want)
		}
	}
}

func TestTheRoutesAndRootsOfRealApps(t *testing.T) {
	const everyone = `{subjects: [{group: "system:authenticated"}], bucket: clubs, `
	l := open(t, policytest.Apps(t)+policytest.Object("Revocation", "pause", "{user: lena, pauseAPITokens: true}")+
		policytest.Object("PathGrant", "teams", everyone+"root: teams/$(user.group), groupPrefix: /teams/}")+
		policytest.Object("PathGrant", "mail", everyone+"root: mail/$(user.email)}"))
	for path, want := range map[string]string{"clubs/teams/art/a": "group /teams/art", "clubs/mail/a@a.test": "email a@a.test", "desks/lena/a": "user lena"} {
		bucket, rest, _ := strings.Cut(path, "/")
		found, err := explain.WhoCanPath(t.Context(), l.policy, l.trial, bucket, rest)
		if err != nil || len(found) != 1 || found[0].Who != want {
			t.Errorf("%s: got %v, %v", path, found, err)
		}
	}
	for _, tc := range []struct {
		caller          cases.Caller
		request, change string
	}{
		{cases.Caller{User: "omar"}, "DELETE /dav/desks/omar/", "leave the root itself"},
		{cases.Caller{User: "omar"}, "GET /find", "a PathGrant with list"},
		{cases.Caller{Token: "read"}, "PROPFIND /dav/desks/lena/", "Delete the Revocation"},
	} {
		if report := l.explain(t, tc.caller, tc.request); !strings.Contains(report.Change, tc.change) {
			t.Errorf("%s: got %+v", tc.request, report)
		}
	}
}
