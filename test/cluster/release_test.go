package cluster_test

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/testing/released"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// withRelease installs a release. upgrade replaces its chart and its operator with this tree's, and returns that operator.
func withRelease(t *testing.T, name string) (library *kube.Tenant, upgrade func() *localcluster.Pod) {
	t.Helper()
	release := released.Dir(t, name)
	cluster := kube.Start(t)
	programs := cluster.Programs
	cluster.Programs = release
	_, err := cluster.Run(t.Context(), "", "helm", "install", "pinfold", filepath.Join(release, "charts", "pinfold"), "--namespace", localcluster.OperatorNamespace, "--create-namespace")
	e2e.Must(t, err)
	operator := cluster.Operator(t)
	return cluster.Tenant(t, "library"), func() *localcluster.Pod {
		operator.Stop()
		cluster.Programs = programs
		cluster.Helm(t, "upgrade")
		cluster.Kubectl(t, "", "wait", "crds", "--all", "--for=condition=Established")
		return cluster.Operator(t)
	}
}

// upgraded installs a release, starts a pod, and upgrades all but that pod.
func upgraded(t *testing.T, from string) (library *kube.Tenant, old, current kube.Pod) {
	t.Helper()
	library, upgrade := withRelease(t, from)
	library.Apply(t, small)
	old = library.Pod(t)
	upgrade()
	current = library.Pod(t)
	expectRevocationsArrive(t, library, old)
	library.AwaitEnforced(t, "gate/library")
	return library, old, current
}

// expectQueryRoutesRefused shows that an old sidecar closes the routes that need bundle.QueryRoutes, and no others.
func expectQueryRoutesRefused(t *testing.T, library *kube.Tenant, old, current kube.Pod) {
	t.Helper()
	const desk = "{bucket: desks, path: lena/a}"
	user := scenario.NewUser()
	account := as(user, "GET /account")
	library.Apply(t, policytest.WithRoutes(t, small,
		"{match: 'POST /fs/{p}?delete', role: curator}", "{match: 'POST /fs/{p}'}", "{match: POST /fs/own}", "{match: POST /fs/}",
		"{match: PATCH /strict, strictQuery: {}}", "{match: PATCH /first, additionalMatches: [PATCH /second]}",
		"{match: PATCH /portal, accept: [user, token], allowAPITokensInBrowser: true}", "{match: PATCH /raw, upload: "+desk+", rawUpload: "+desk+"}",
		"{match: PATCH /posters, accept: [user, agency], targets: [{type: display, id: $(query.id), optional: true}]}"))
	current.Await(t, as(user, "POST /fs/a?delete"), "403 ROLE_REQUIRED")
	for _, line := range []string{
		"POST /fs/a?delete", "POST /fs/a", "POST /fs/own?delete", "POST /fs/a/b",
		"PATCH /strict", "PATCH /first", "PATCH /second", "PATCH /portal", "PATCH /raw", "PATCH /posters",
	} {
		old.Await(t, as(user, line), unavailable)
	}
	old.Expect(t, account, e2e.Allowed)
	library.AwaitCondition(t, "gate/library", "Programmed", "False SidecarsOutdated")

	library.Apply(t, policytest.WithSettings(t, small, "strictQuery: {}"))
	old.Await(t, account, unavailable)
	current.Await(t, as(user, "GET /account?tree"), "400 VALIDATION_ERROR")
	library.Apply(t, small)
	old.Await(t, account, e2e.Allowed)
}

func TestAReleasedSidecarRefusesWhatItCannotEnforce(t *testing.T) {
	t.Parallel()
	library, old, current := upgraded(t, released.First)
	user := scenario.NewUser()
	account := as(user, "GET /account")

	t.Run("a token that is held to a folder", func(t *testing.T) {
		library.Apply(t, policytest.Object("APIToken", "narrow", "{owner: lena, scope: read, files: [{bucket: desks, root: lena/a}], hash: '"+policytest.TokenHash(policytest.Token("narrow"))+"'}"))
		beside := e2e.Call("GET /shelf/desks/lena/b", e2e.Bearer(policytest.Token("narrow")))
		current.Await(t, beside, "403 PATH_OUTSIDE_ROOT")
		old.Await(t, beside, unavailable)
		old.Expect(t, account, e2e.Allowed)
		library.AwaitCondition(t, "gate/library", "Programmed", "False SidecarsOutdated: These pods have a sidecar that is too old for this policy, and refuses what it cannot enforce: "+old.Name+".")
		library.Kubectl(t, "delete", "apitoken/narrow")
	})

	t.Run("the routes of real apps", func(t *testing.T) {
		const desk = "bucket: desks, path: lena/a"
		library.Apply(t, policytest.WithRoutes(t, small,
			"{match: '/dav/{path...}', webdav: {bucket: desks, path: $(path.path)}}", "{match: /upload, upload: {"+desk+"}}", "{match: '/tus/{id...}', tus: {"+desk+"}}",
			"{match: /find, sendRoots: {bucket: desks}}", "{match: /top, onViolation: Deny}", "{match: /copy, files: [{operation: read, bucket: desks, path: $(query.from), optional: true}]}"))
		current.Await(t, as(user, "OPTIONS /tus/"), e2e.Allowed)
		for _, path := range []string{"/dav/a", "/upload", "/tus/", "/find", "/top", "/copy"} {
			old.Await(t, as(user, "POST "+path), unavailable)
		}
		old.Expect(t, account, e2e.Allowed)
	})

	t.Run("routes that go by the query", func(t *testing.T) { expectQueryRoutesRefused(t, library, old, current) })

	t.Run("a paused token", func(t *testing.T) {
		token := policytest.Object("APIToken", "paused", "{owner: lena, scope: read, hash: '"+policytest.TokenHash(policytest.Token("paused"))+"'}")
		library.Apply(t, token+policytest.Object("Revocation", "pause", "{user: lena, pauseAPITokens: true}"))
		for _, pod := range []kube.Pod{old, current} {
			pod.Await(t, e2e.Call("GET /shelf/desks/lena/b", e2e.Bearer(policytest.Token("paused"))), "403 TOKENS_PAUSED")
		}
	})

	for name, yaml := range map[string]string{
		"identity headers": policytest.WithSettings(t, small, "requestHeaders: {Remote-User: $(user.sub)}"),
		"accounts":         withRedis(t, policytest.WithSettings(t, small, `accounts: {prefix: "local:"}`)),
		"shares":           policytest.WithSettings(t, small, "selfService: {shares: {}}"),
	} {
		t.Run(name, func(t *testing.T) {
			library.Apply(t, yaml)
			old.Await(t, account, unavailable)
			current.Await(t, account, e2e.Allowed)
			library.Apply(t, small)
			old.Await(t, account, e2e.Allowed)
		})
	}
}

func TestTheLatestReleasesSidecarEnforcesWhatItKnowsAndRefusesTheRest(t *testing.T) {
	t.Parallel()
	library, old, current := upgraded(t, released.Latest)
	t.Run("what the app is given", func(t *testing.T) { expectGivingRefused(t, library, old, current) })
	account := as(scenario.NewUser(), "GET /account")

	library.Apply(t, policytest.WithSettings(t, small, "requestHeaders: {Remote-User: $(user.sub)}"))
	library.AwaitEnforced(t, "gate/library")
	old.Expect(t, account, e2e.Allowed)

	expectQueryRoutesRefused(t, library, old, current)

	judged := policytest.Edit(t, small, "package pinfold.custom\n", "package pinfold.custom\n    deny contains 1 if \"temps\" in input.principal.groups\n")
	judged = policytest.WithSettings(t, judged, "selfService: {shares: {}}")
	judged = policytest.WithRoutes(t, judged, "{match: GET /own, accept: [token, share], files: [{operation: read, bucket: desks, path: lena/a}]}")
	judged += policytest.Object("PathGrant", "lena", "{subjects: [{user: lena}], bucket: desks, root: lena, operations: [read, share]}")
	const owner = "owner: lena, ownerClaims: {groups: [temps]}"
	secret := policytest.Token("own")
	judged += policytest.Object("APIToken", "own", "{"+owner+", scope: read, hash: '"+policytest.TokenHash(secret)+"'}")
	judged += policytest.Object("Share", "own", "{"+owner+", bucket: desks, root: lena, linkHash: '"+policytest.TokenHash("link")+"'}")
	library.Apply(t, judged)
	for _, use := range []e2e.Request{e2e.Call("GET /own", e2e.Bearer(secret)), e2e.Call("GET /own?share=link")} {
		current.Await(t, use, "403 DENIED_BY_POLICY")
		old.Await(t, use, unavailable)
	}
	old.Expect(t, account, e2e.Allowed)

	primary := e2e.StartRedis(t)
	_, port, _ := net.SplitHostPort(primary.Address)
	sentinel := e2e.StartSentinel(t, "sentinel monitor main 127.0.0.1 "+port+" 2", "user gate on nopass &* +@all")
	library.Apply(t, policytest.WithSettings(t, small, "store: {redis: {address: '"+sentinel.Address+"', sentinel: {masterName: main, username: gate}}}"))
	library.AwaitCondition(t, "gate/library", "Programmed", "False SidecarsOutdated")
	old.Await(t, account, unavailable)
	current.Await(t, account, e2e.Allowed)
}

func TestTheLatestReleaseOpensNoDropBoxAndNoLinkWithAPassword(t *testing.T) {
	t.Parallel()
	library, old, current := upgraded(t, released.Latest)
	library.Apply(t, withRedis(t, policytest.People))
	library.AwaitEnforced(t, "gate/library")
	lena := scenario.NewUser().With(policytest.Claims{"sub": "lena"})
	omar := scenario.NewUser().With(policytest.Claims{"sub": "omar"})
	create := func(at kube.Pod, folder, rest string) string {
		return at.Expect(t, as(lena, "POST /_pinfold/shares").With(`{"bucket": "desks", "root": "lena/`+folder+`", `+rest+"}"), e2e.Answered).Made().Secret
	}
	// share returns once both pods have the Share, which they show by opening an ordinary link that was made after it.
	share := func(at kube.Pod, folder, rest string) string {
		secret := create(at, folder, rest)
		later := create(at, "later", `"link": true`)
		for _, pod := range []kube.Pod{old, current} {
			pod.Await(t, e2e.Call("GET /shelf/desks/lena/later/a?share="+later), e2e.Allowed)
		}
		return secret
	}
	const (
		desk   = " /shelf/desks/lena/"
		toOmar = `"to": {"user": "omar"}, `
		cookie = "Cookie: pinfold_share="
	)

	t.Run("a link with a password", func(t *testing.T) {
		const file, password = "GET" + desk + "locked/a", "otter"
		// The release must not make a link that lacks the password which was asked for.
		old.Expect(t, as(lena, "POST /_pinfold/shares").With(`{"bucket": "desks", "root": "lena", "link": true, "password": "a"}`), "400 VALIDATION_ERROR")
		secret := share(current, "locked", `"link": true, "password": "`+password+`"`)
		library.AwaitCondition(t, "gate/library", "Programmed", "False SidecarsOutdated")
		sealed := current.Expect(t, unlock(secret, password), e2e.Answered).Cookie()
		current.Expect(t, e2e.Call(file, sealed), e2e.Allowed)
		old.Expect(t, e2e.Call(file, sealed), "401 UNAUTHORIZED")
		old.Expect(t, e2e.Call(file+"?share="+secret, sealed), "401 UNAUTHORIZED")

		guesses := []string{secret, password, writes.HashLocked(secret, password), strings.TrimPrefix(sealed, cookie)}
		for _, separator := range []string{"\x00\xff", "%00%FF", "\x00\u00ff", "\x00\ufffd", `\x00\xff`, `\000\377`, "\xc0\x80\xff", "\x00", "\xff", "", " ", ":", "."} {
			guesses = append(guesses, secret+separator+password)
		}
		for _, guess := range guesses {
			escaped := url.QueryEscape(guess)
			for _, head := range [][2]string{
				{"?share=" + guess}, {"?share=" + escaped}, {"?share=" + secret + "&share=" + escaped}, {"?share=" + secret + "&password=" + escaped},
				{"", cookie + guess}, {"", cookie + escaped}, {"", cookie + `"` + guess + `"`}, {"?share=" + secret, cookie + guess},
			} {
				for _, pod := range []kube.Pod{old, current} {
					isSealed := pod.Name == current.Name && strings.Contains(head[1], strings.TrimPrefix(sealed, cookie))
					if status := rawStatus(t, pod, file+head[0], head[1]); !isSealed && status != http.StatusBadRequest && status != http.StatusUnauthorized {
						t.Errorf("%s answers %d to %q", pod.Name, status, head)
					}
				}
			}
		}
	})

	t.Run("a drop box", func(t *testing.T) {
		const put = "PUT" + desk + "inbox/cv.pdf"
		secret := share(current, "inbox", `"link": true, "operations": ["create"]`)
		share(current, "inbox", toOmar+`"operations": ["create", "read"]`)
		for _, upload := range []struct {
			e2e.Request
			atTheRelease string
		}{
			{e2e.Call(put + "?share=" + secret), "403 WRITE_NOT_ALLOWED"},
			{as(omar, put), "403 WRITE_NOT_ALLOWED"},
			// The release takes a link's cookie only for reading.
			{e2e.Call(put, cookie+secret, "Sec-Fetch-Site: same-origin"), "401 UNAUTHORIZED"},
		} {
			if seen := current.Expect(t, upload.With("text"), e2e.Allowed).Seen; strings.HasSuffix(seen.Target, "/cv.pdf") {
				t.Errorf("the app got %s", seen.Target)
			}
			if seen := old.Expect(t, upload.With("text"), upload.atTheRelease).Seen; seen != nil {
				t.Errorf("the release gave the app %s", seen.Target)
			}
		}
		old.Expect(t, e2e.Call("GET"+desk+"inbox/cv.pdf?share="+secret), "403 READ_NOT_ALLOWED")
		old.Expect(t, as(omar, "GET"+desk+"inbox/cv.pdf"), e2e.Allowed)
	})

	t.Run("ordinary links and shares work, whichever pod made them", func(t *testing.T) {
		const edit = `"operations": ["read", "write"]`
		for folder, maker := range map[string]kube.Pod{"older": old, "newer": current} {
			secret := share(maker, folder, `"link": true, `+edit)
			share(maker, folder, toOmar+edit)
			file := desk + folder + "/a"
			for _, pod := range []kube.Pod{old, current} {
				for _, method := range []string{"GET", "PUT"} {
					pod.Expect(t, e2e.Call(method+file+"?share="+secret), e2e.Allowed)
					pod.Expect(t, as(omar, method+file), e2e.Allowed)
				}
				if status := rawStatus(t, pod, "GET"+file, cookie+"~sealed."+secret); status != http.StatusOK {
					t.Errorf("%s answers %d to a cookie that also has a sealed entry", pod.Name, status)
				}
			}
		}
	})
}

// rawStatus sends a request byte for byte, which Go's client refuses to do for some bytes. header may be empty.
func rawStatus(t *testing.T, pod kube.Pod, line, header string) int {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", string(pod.Endpoint))
	e2e.Must(t, err)
	defer func() { _ = conn.Close() }()
	_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: library.test\r\n%s\r\n\r\n", line, header)
	e2e.Must(t, err)
	answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
	e2e.Must(t, err)
	defer answer.Body.Close()
	return answer.StatusCode
}
