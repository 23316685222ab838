package diff_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/diff"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
)

var (
	now    = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	object = policytest.Object
	docs   = object("FileBucket", "docs", "{onViolation: Deny}")
)

func gate(spec string) string { return object("Gate", "main", "{"+spec+"}") + docs }

func grant(name, subject, root, more string) string {
	return object("PathGrant", name, fmt.Sprintf("{subjects: [{%s}], bucket: docs, root: '%s', %s}", subject, root, more))
}

func token(name, secret, more string) string {
	return object("APIToken", name, fmt.Sprintf("{hash: '%s', owner: ann, %s}", policytest.TokenHash(secret), more))
}

func madeOnWeb(object string) string {
	return strings.Replace(object, "metadata: {", "metadata: {labels: {pinfold.dev/made-by: main}, ", 1)
}

func compare(t *testing.T, before, after *policy.Objects) []diff.Change {
	t.Helper()
	changes, err := diff.Namespace(t.Context(), "team", before, after, now)
	e2e.Must(t, err)
	return changes
}

func TestWhatAChangeIsReportedAs(t *testing.T) {
	const everyone, march, may = "group: 'system:authenticated'", "expiresAt: 2030-03-01T00:00:00Z", "expiresAt: 2030-05-01T00:00:00Z"
	plain := gate("")
	anns := grant("a", "user: ann", "a", "")
	rego := func(message string) string {
		return gate(`rego: "package pinfold.custom\ndeny contains ` + message + ` if false"`)
	}
	const accounts = "accounts: {prefix: 'local:'}, "
	denying := func(member string) string {
		return gate(accounts + `rego: "package pinfold.custom\ndeny contains 1 if count(input.principal.` + member + `) > 0"`)
	}
	newcomer := gate(accounts) + policytest.Account("ann", "mustChangePassword: true")
	sharer := gate(accounts+"selfService: {shares: {}}") + policytest.Account("ann", "mustChangePassword: true") + grant("a", "user: 'local:ann'", "a", "operations: [read, share]")
	relative := gate("routes: [{match: /a, files: [{operation: read, bucket: docs, path: a, relativeToRoot: true}]}]") + grant("b", "user: ann", "b", "")
	minting := func(accept string) string {
		return gate("routes: [{match: /m, accept: [token], mint: {url: /a, forTicketOnly: true}}, {match: GET /a, ticket: {scope: a}, accept: [" + accept + "]}]")
	}
	linked := func(more string) string {
		return gate("selfService: {shares: {}}, routes: [{match: /a, accept: [user, share], " + more + "}]")
	}
	annsToken := strings.Replace(token("t", "1", "scope: read"), "ann", "'local:ann'", 1)
	dav := gate("routes: [{match: '/{p...}', webdav: {bucket: docs, path: $(path.p)}}]") + grant("a", "group: g", "a", "operations: [delete]")
	given := gate("selfService: {shares: {}}") + grant("a", "user: ann", "a", "operations: [write, share]") +
		object("Share", "s", "{owner: ann, subjects: [{user: bob}], bucket: docs, root: a, operations: [write]}")
	judged := gate(`selfService: {shares: {}}, rego: "package pinfold.custom\ndeny contains 1 if false"`) +
		object("PathGrant", "a", "{subjects: [{user: ann}, {user: cy}], bucket: docs, root: a, operations: [read, share]}")
	giving := func(name, owner string) string {
		return object("Share", name, "{owner: "+owner+", ownerClaims: {}, subjects: [{user: bob}], bucket: docs, root: a, operations: [read]}")
	}
	giver := gate("selfService: {shares: {}}") + grant("a", "user: ann", "a", "operations: [read, write, share]")
	partialGiver := strings.Replace(giver, "root: 'a'", "root: 'a/b'", 1)
	box := func(root, operations string) string {
		return object("Share", "s", "{owner: ann, subjects: [{user: bob}], bucket: docs, root: "+root+", operations: ["+operations+"]}")
	}
	link := func(secret, more string) string {
		return object("Share", "s", "{owner: ann, linkHash: '"+policytest.TokenHash(secret)+"', bucket: docs, root: a, operations: [read], "+more+"}")
	}
	resetting := gate(accounts+"selfService: {admin: {resetPasswords: true}}") + policytest.Account("ann")
	notResetting := strings.Replace(resetting, "resetPasswords: true", "", 1)
	reset := func(stamp string) string {
		return madeOnWeb(object("Invite", "i", "{prefix: 'local:', username: Ann, replacesPassword: '"+stamp+"'}"))
	}
	editor := func(subject string) string { return object("Permit", "p", "{subjects: [{"+subject+"}], role: editor}") }
	tokens := gate("identity: {issuers: [{issuer: 'https://a.test', audiences: [a]}]}, selfService: {tokens: {}}") +
		madeOnWeb(token("web", "1", "scope: read, displayPrefix: pft_a, roles: [editor], ownerSubjects: [{group: g}]")) +
		token("by-hand", "2", "scope: read, displayPrefix: pft_b, roles: [editor], ownerSubjects: [{group: g}]")
	for _, tc := range []struct{ name, before, after, want string }{
		{"a renamed grant", plain + anns, plain + grant("z", "user: ann", "a", ""), ""},
		{"a grant that everyone's covers", plain + grant("e", everyone, "$(user.sub)", ""), plain + grant("e", everyone, "$(user.sub)", "") + grant("a", "user: ann", "ann/x", ""), ""},
		{"a wider root", plain + grant("a", "user: ann", "a/b", ""), plain + anns, "gain user ann: list, read of docs/a/"},
		{"a narrower root", plain + anns, plain + grant("a", "user: ann", "a/b", ""), "loss user ann: list, read of docs/a/, except for docs/a/b/"},
		{"a narrower root, with less to do", plain + grant("a", "user: ann", "/", ""), plain + grant("a", "user: ann", "b", "operations: [read]") + grant("c", "user: ann", "b/c", "operations: [read]"),
			"loss user ann: list of docs/; loss user ann: read of docs/, except for docs/b/"},
		{"a template", plain, plain + anns + grant("e", everyone, "$(user.sub)", "operations: [write]") + grant("p", everyone, "pub", ""),
			"gain everyone signed in: list, read of docs/pub/; gain everyone signed in: write of docs/$(user.sub)/; gain user ann: list, read of docs/a/; gain user ann: write of docs/ann/"},
		{"a later expiry", plain + grant("a", "group: g", "/", march), plain + grant("a", "group: g", "/", may),
			"gain group g: list, read of docs/ from 2030-03-01T00:00:00Z until 2030-05-01T00:00:00Z"},
		{"a role", plain + object("Permit", "p", "{subjects: [{email: a@b.test}], role: editor}"), plain, "loss email a@b.test: the role editor"},
		{"a renamed token", plain + anns + token("t", "1", "scope: read"), plain + anns + token("u", "1", "scope: read"), ""},
		{"a token's scope", plain + token("t", "1", "scope: read"), plain + token("t", "1", "scope: write"), "gain APIToken/t: the scope write"},
		{"a token's owner's grant", plain + token("t", "1", "scope: read"), plain + token("t", "1", "scope: read") + anns,
			"gain APIToken/t: list, read of docs/a/, as far as the scope read allows; gain user ann: list, read of docs/a/"},
		{"a lifted ban", plain + object("Revocation", "r", "{user: ann, disabled: true}"), plain, "gain user ann: being let in at all"},
		{"a lifted sign-out", plain + object("Revocation", "r", "{user: ann, issuedBefore: 2029-01-01T00:00:00Z}"), plain, "gain user ann: using the JWTs and sessions that they got up to 2029-01-01T00:00:00Z"},
		{"a sign-out that no longer has tokens", gate("selfService: {tokens: {}}") + object("Revocation", "r", "{user: ann, issuedBefore: 2029-01-01T00:00:00Z, includeAPITokens: true}"),
			gate("selfService: {tokens: {}}") + object("Revocation", "r", "{user: ann, issuedBefore: 2029-01-01T00:00:00Z}"),
			"gain user ann: using the tokens and shares that they made up to 2029-01-01T00:00:00Z"},
		{"a lifted pause", gate("selfService: {tokens: {}}") + object("Revocation", "r", "{user: ann, pauseAPITokens: true}"), gate("selfService: {tokens: {}}"),
			"gain user ann: using the API tokens that they made"},
		{"an account", gate("accounts: {prefix: 'local:'}"), gate("accounts: {prefix: 'local:'}") + policytest.Account("ann"), "gain user local:ann: signing in with a password"},
		{"an invite", gate("accounts: {}"), gate("accounts: {}") + object("Invite", "i", "{username: ann}"), "gain whoever Invite/i admits: making an account"},
		{"Shadow mode", plain, gate("mode: Shadow"), "gain any caller: everything: in Shadow mode, refusals are only logged"},
		{"custom Rego", rego("1"), rego("2"), "unknown any caller: the custom Rego has changed"},
		{"an issuer", plain, gate("identity: {issuers: [{issuer: 'https://a.test', audiences: [a]}]}"), "unknown any caller: the Gate's identity (issuers) has changed"},
		{"an alias", plain, strings.Replace(plain, "onViolation", "aliases: [other], onViolation", 1), "gain holders of grants in docs: the files that requests name as the bucket other"},
		{"a new route", plain, gate("routes: [{match: /a, accept: [public]}]"), "gain callers of /a: the route opens to public, and checks nothing else"},
		{"a route's checks", gate("routes: [{match: /a, role: r}]"), gate("routes: [{match: /a, accept: [token, user], owner: $(query.u)}]"),
			"gain callers of /a: the route no longer checks role; gain callers of /a: the route opens to token; loss callers of /a: the route now checks owner"},
		{"one more pattern", gate("routes: [{match: /a}]"), gate("routes: [{match: /a, additionalMatches: [/b]}]"), "gain callers of /b: the route opens to user, and checks nothing else"},
		{"two routes made one", gate("routes: [{match: /a}, {match: /b}]"), gate("routes: [{match: /b, additionalMatches: [/a]}]"), ""},
		{"a strict Gate", gate("routes: [{match: /a}]"), gate("strictQuery: {}, routes: [{match: /a}]"), "loss callers of /a: the route refuses the query parameters that it does not know"},
		{"other parameters", gate("strictQuery: {allow: [b]}, routes: [{match: /a}]"), gate("routes: [{match: /a, strictQuery: {allow: [c]}}]"),
			"gain callers of /a: the route takes these query parameters: c; loss callers of /a: the route no longer allows these query parameters: b"},
		{"no strict query", gate("routes: [{match: /a, strictQuery: {}}]"), gate("routes: [{match: /a}]"), "gain callers of /a: the route takes any query parameter"},
		{"a check that reads a parameter", gate("routes: [{match: /a, strictQuery: {}}]"), gate("routes: [{match: /a, strictQuery: {}, owner: $(query.u)}]"),
			"unknown callers of /a: the route now checks owner, and so takes the query parameters that are read there"},
		{"a parameter's route that is gone", gate("routes: [{match: /a}, {match: '/a?b', role: r}]"), gate("routes: [{match: /a}]"),
			"gain callers of /a?b: the route is gone, and /a takes its requests, so the route no longer checks role"},
		{"a parameter's route that guarded a more specific one", gate("routes: [{match: /a}, {match: '/?b'}]"), gate("routes: [{match: /a}]"),
			"unknown callers of /?b: the route is gone, so /a may take its requests"},
		{"tokens in a route's pages", gate("routes: [{match: /a, accept: [token]}]"), gate("routes: [{match: /a, accept: [token], allowAPITokensInBrowser: true}]"),
			"gain callers of /a: the route opens to API tokens in web pages"},
		{"a route's first role", gate("routes: [{match: /a}]"), gate("routes: [{match: /a, role: r}]"), "loss callers of /a: the route now checks role"},
		{"a route's other role", gate("routes: [{match: /a, role: r}]"), gate("routes: [{match: /a, role: s}]"), `unknown callers of /a: the route's role has changed from "r" to "s"`},
		{"a grant to one who must change their password", newcomer, newcomer + grant("a", "user: 'local:ann'", "a", ""), "gain user local:ann: list, read of docs/a/"},
		{"a Share of one who must change their password", sharer, sharer + object("Share", "s", "{owner: 'local:ann', subjects: [{user: bob}], bucket: docs, root: a, operations: [read]}"),
			"gain user bob: read of docs/a/"},
		{"a group by which custom Rego denies", denying("groups") + policytest.Account("ann", "groups: [temps]"), denying("groups") + policytest.Account("ann"),
			"unknown user local:ann: the Gate's custom Rego or its app reads their changed groups"},
		{"a role by which custom Rego denies", denying("roles") + object("Permit", "p", "{subjects: [{user: ann}], role: temp}"), denying("roles"),
			"unknown user ann: the Gate's custom Rego or its app reads their changed roles; loss user ann: the role temp"},
		{"an email that the app is told", gate(accounts+"requestHeaders: {X-Mail: $(user.email)}") + policytest.Account("ann"),
			gate(accounts+"requestHeaders: {X-Mail: $(user.email)}") + policytest.Account("ann", "email: boss@b.test"),
			"unknown user local:ann: the Gate's custom Rego or its app reads their changed email"},
		{"the daemon's role", plain, plain + object("Permit", "p", "{subjects: [{user: 'system:daemon'}], role: keeper}"), "gain user system:daemon: the role keeper"},
		{"two grants joined", plain + grant("a", "user: ann", "a", "operations: [list, share]") + grant("b", "user: ann", "a", "operations: [write]"),
			plain + grant("a", "user: ann", "a", "operations: [list, write, share]"), "gain user ann: share-write of docs/a/"},
		{"a renamed grant that relative paths started at", relative + anns, relative + grant("z", "user: ann", "a", ""),
			"unknown user ann: their relative paths in docs may start at another root"},
		{"a route left to tickets", minting("ticket, user"), minting("ticket"),
			"gain callers of GET /a: the route opens to the callers of each mint that has forTicketOnly; loss callers of GET /a: the route closes to user"},
		{"a route that is no longer public", gate("routes: [{match: /a, accept: [public]}]"), gate("routes: [{match: /a, hide: true}]"), "loss callers of /a: the route closes to public"},
		{"a wide route that is gone", gate("routes: [{match: /}, {match: /a}]"), gate("routes: [{match: /a}]"), "loss callers of /: the route closes"},
		{"a route that is gone", gate("routes: [{match: /a}]"), plain, "loss callers of /a: the route closes"},
		{"a route that guarded part of another", gate("routes: [{match: /}, {match: /a, role: r}]"), gate("routes: [{match: /}]"),
			"gain callers of /a: the route is gone, and / takes its requests, so the route no longer checks role"},
		{"a route that is gone from within two others", gate("routes: [{match: /, accept: [public]}, {match: /api/, accept: [token]}, {match: POST /api/reboot, accept: [token], scope: full}]"),
			gate("routes: [{match: /, accept: [public]}, {match: /api/, accept: [token]}]"),
			"gain callers of POST /api/reboot: the route is gone, and /api/ takes its requests, so the route no longer needs the scope full"},
		{"a route that another does the same as", gate("routes: [{match: /}, {match: /a}]"), gate("routes: [{match: /}]"), "unknown callers of /a: the route is gone, so / may take its requests"},
		{"a route that guarded loose spellings", gate("routes: [{match: /a, role: r}, {match: '/a/{b...}'}, {match: /c/}]"), gate("routes: [{match: '/a/{b...}'}, {match: /c/}]"),
			"unknown callers of /a: the route is gone, so /a/{b...} may take its requests"},
		{"files on a route that accepts links", linked(""), linked("files: [{operation: read, bucket: docs, path: a}]"),
			"gain callers of /a: the route opens to share; loss callers of /a: the route now checks files"},
		{"a check that lifts the cap on bodies", gate("routes: [{match: PUT /a}]"), gate("routes: [{match: PUT /a, files: [{operation: write, bucket: docs, path: a}]}]"),
			"unknown callers of PUT /a: the route has changed (max body bytes); loss callers of PUT /a: the route now checks files"},
		{"a change of password that is no longer asked for", newcomer + annsToken, gate(accounts) + policytest.Account("ann") + annsToken,
			"gain APIToken/t: acting for the user local:ann; gain APIToken/t: the scope read; gain user local:ann: using their account, tokens and shares without changing the password first"},
		{"a group that an Account loses", gate(accounts) + policytest.Account("ann", "groups: [a]") + grant("e", everyone, "$(user.group)", ""),
			gate(accounts) + policytest.Account("ann") + grant("e", everyone, "$(user.group)", ""), "loss user local:ann: list, read of docs/local:a/"},
		{"a renamed grant of one of two groups", relative + grant("a", "group: g", "a", ""), relative + grant("z", "group: g", "a", ""),
			"unknown group g: their relative paths in docs may start at another root, if they also have the grants of user ann"},
		{"a renamed grant of another user", relative + grant("a", "user: bob", "a", ""), relative + grant("z", "user: bob", "a", ""), ""},
		{"a first grant that expires", relative + anns, relative + grant("a", "user: ann", "a", march),
			"unknown user ann: their relative paths in docs may start at another root; loss user ann: list, read of docs/a/ from 2030-03-01T00:00:00Z"},
		{"a root that WebDAV spared", dav + grant("b", "user: ann", "a/b", ""), dav,
			"unknown user ann: docs/a/b/ is no longer a root of theirs, so if they may delete above it, WebDAV lets them delete or move it; loss user ann: list, read of docs/a/b/"},
		{"a root that nobody deletes above", dav + grant("b", "user: ann", "b/c", ""), dav, "loss user ann: list, read of docs/b/c/"},
		{"a grant in place of a Share", given, given + grant("b", "user: bob", "a", "operations: [write]"),
			"unknown user bob: they now write docs/a/ by a grant, so with the role admin they may delete there"},
		{"a second giver under custom Rego", judged + giving("s", "ann"), judged + giving("s", "ann") + giving("t", "cy"),
			"unknown user bob: the Gate's custom Rego judges their read of docs/a/ by another giver, or by other claims"},
		{"a renamed Share under custom Rego", judged + giving("s", "ann"), judged + giving("t", "ann"), ""},
		{"an owner's claims under custom Rego", judged + token("t", "1", "scope: read, ownerClaims: {groups: [temps]}"), judged + token("t", "1", "scope: read, ownerClaims: {}"),
			"unknown APIToken/t: the token has changed (owner claims)"},
		{"new custom Rego for a token with claims", plain + token("t", "1", "scope: read, ownerClaims: {}"), rego("1") + token("t", "1", "scope: read, ownerClaims: {}"),
			"loss any caller: whatever the new custom Rego denies"},
		{"a drop box", giver, giver + box("a", "create"), "gain user bob: create of docs/a/"},
		{"create to write", giver + box("a", "create"), giver + box("a", "write"), "gain user bob: write of docs/a/"},
		{"write to create", giver + box("a", "write"), giver + box("a/b", "create"), "loss user bob: write of docs/a/"},
		{"a drop box that moves down", giver + box("a", "create"), giver + box("a/b", "create"), "gain user bob: create of docs/a/b/; loss user bob: create of docs/a/"},
		{"a drop box under a partial grant", partialGiver, partialGiver + box("a", "create"), ""},
		{"another link", giver + link("1", ""), giver + link("2", ""), "gain the new link of Share/s: read of docs/a/; loss the former link of Share/s: read of docs/a/"},
		{"how a link is shown", giver + link("1", ""), giver + link("1", "rootType: File, linkHasPassword: true"), ""},
		{"a route that closes to tokens", gate("selfService: {}, routes: [{match: /a, accept: [user, token]}]"), gate("selfService: {}, routes: [{match: /a}]"),
			"loss callers of /a: the route closes to token"},
		{"larger uploads", gate("selfService: {shares: {maxUploadBytes: 9}}"), gate("selfService: {shares: {}}"), "gain holders of drop boxes: adding files of 10 to 1073741824 bytes"},
		{"smaller uploads", gate("selfService: {shares: {}}"), gate("selfService: {shares: {maxUploadBytes: 9}}"), "loss holders of drop boxes: adding files of 10 to 1073741824 bytes"},
		{"password resets", notResetting, resetting, "gain administrators: resetting the password of anyone who holds no role, and so becoming that person"},
		{"no more password resets", resetting, notResetting, "loss administrators: resetting the password of anyone who holds no role, and so becoming that person"},
		{"a reset", resetting, resetting + reset(password.Stamp(policytest.PasswordHash)),
			"gain whoever Invite/i admits: choosing the password of user local:ann, and so becoming that person"},
		{"a spent reset", resetting, resetting + reset("earlier"), ""},
		{"a role that kept a password from resets", resetting + editor("user: 'local:ann'"), resetting,
			"unknown administrators: without the role editor, user local:ann may hold none, so that their password can be reset; loss user local:ann: the role editor"},
		{"a role of someone with no password", resetting + editor("user: bob"), resetting, "loss user bob: the role editor"},
		{"a role by a token's recorded group", tokens, tokens + editor("group: g"), "gain APIToken/web: the role editor; gain group g: the role editor"},
		{"a lower scope under custom Rego", rego("1") + token("t", "1", "scope: write"), rego("1") + token("t", "1", "scope: read"),
			"unknown APIToken/t: the token has changed (scope); loss APIToken/t: the scope write"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			var lines []string
			for _, change := range compare(t, policytest.Objects(t, tc.before), policytest.Objects(t, tc.after)) {
				lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s %s: %s %s", change.Effect, change.Who, change.What, change.When())))
			}
			if got := strings.Join(lines, "; "); got != tc.want {
				t.Errorf("got  %s\nwant %s", got, tc.want)
			}
		})
	}
}

func TestWhatCannotBeJudgedCountsAsAGain(t *testing.T) {
	for effect, want := range map[diff.Effect]bool{diff.Gain: true, diff.Unknown: true, diff.Loss: false} {
		if got := diff.HasGain([]diff.Change{{Effect: diff.Loss}, {Effect: effect}}); got != want {
			t.Errorf("with a change that is %s, got %t", effect, got)
		}
	}
}

func TestEveryGateIsCompared(t *testing.T) {
	anns := grant("a", "user: ann", "a", "")
	before := policytest.Objects(t, gate("")+anns)
	after := policytest.Objects(t, strings.Replace(gate(""), "main", "other", 1)+anns)
	var got []string
	for _, change := range compare(t, before, after) {
		got = append(got, fmt.Sprint(change.Gate, " ", change.Effect, " ", change.Who))
	}
	if want := []string{"team/main loss any caller", "team/main loss user ann", "team/other gain any caller", "team/other gain user ann"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnIssuerCountsOnceItsRivalIsGone(t *testing.T) {
	trusting := func(issuer string) *policy.Objects {
		return policytest.Objects(t, gate("identity: {issuers: [{issuer: '"+issuer+"', audiences: [a]}]}"))
	}
	rival := trusting("https://b.test").Gates[0]
	rival.Name = "rival"
	before := trusting("https://a.test")
	before.Gates = append(before.Gates, rival)
	if first := compare(t, before, trusting("https://a.test"))[0]; first.Effect != diff.Gain || first.Who != "users of the issuer https://a.test" {
		t.Errorf("got %+v", first)
	}
}

func TestResetsCountOnceTheGateThatForbadeThemIsGone(t *testing.T) {
	text := gate("accounts: {}, selfService: {admin: {resetPasswords: true}}")
	before := policytest.Objects(t, text)
	before.Add(policytest.Objects(t, object("Gate", "other", "{accounts: {}}")).Gates[0])
	if first := compare(t, before, policytest.Objects(t, text))[0]; first.Effect != diff.Gain || first.Who != "administrators" {
		t.Errorf("got %+v", first)
	}
}

func TestAnInviteCountsOnceItsMistakeIsGone(t *testing.T) {
	text := gate("accounts: {}") + object("Invite", "i", "{username: ann}")
	before := policytest.Objects(t, text)
	before.Rejected = []policy.Diagnostic{{Class: policy.Invalid, Kind: v1alpha1.KindInvite, Name: "i", Field: "spec.misspelt"}}
	if changes := compare(t, before, policytest.Objects(t, text)); len(changes) != 1 || changes[0].Effect != diff.Gain {
		t.Errorf("got %+v", changes)
	}
}

func TestAPrefixThatAnotherGateGivesUpIsNoticed(t *testing.T) {
	after := policytest.Objects(t, gate("identity: {issuers: [{issuer: 'https://a.test', audiences: [a]}]}"))
	before := policytest.Objects(t, gate("identity: {issuers: [{issuer: 'https://b.test', audiences: [a], prefix: 'b:'}]}"))
	before.Gates[0].Name = "other"
	before.Gates = append(before.Gates, after.Gates[0])
	if first := compare(t, before, after)[0]; first.Effect != diff.Unknown || first.What != "the compiled Gate has changed (prefixes)" {
		t.Errorf("got %+v", first)
	}
}

func TestWhatNoFileHasStaysInACluster(t *testing.T) {
	cluster := policytest.Objects(t, gate("")+grant("made", "user: ann", "a", "")+grant("pruned", "user: bob", "b", "")+object("Revocation", "r", "{user: cy, disabled: true}"))
	cluster.PathGrants[0].Labels = map[string]string{v1alpha1.LabelMadeBy: "main"}
	cluster.Revocations[0].Labels = map[string]string{v1alpha1.LabelManagedBy: v1alpha1.ManagedByOperator}
	if changes := compare(t, cluster, diff.Applied(policytest.Objects(t, gate("")), cluster)); len(changes) != 1 || changes[0].Who != "user bob" {
		t.Errorf("got %+v", changes)
	}
}
