package standalone_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/testing/released"
)

// TestStoredFormats has this tree's program open all that the latest release's has stored. A program's clock cannot be
// set, so once credentials may have run out it sends only the lasting requests. Package wiring sends all, on their own day.
func TestStoredFormats(t *testing.T) {
	t.Parallel()
	e2e.Fixtures(t, storeByTheRelease, func(t *testing.T, dir string) {
		t.Helper()
		clients := e2e.ReadJSON[released.Clients](t, dir, "clients.json")
		template := string(e2e.ReadFile(t, dir, "policy.yaml"))
		redis := e2e.StartRedis(t)
		redis.Restore(t, e2e.ReadJSON[[][]string](t, dir, "redis.json"))
		for address, requests := range map[string][]released.Request{"": clients.Requests, redis.Address: clients.RedisRequests} {
			pf := e2e.NewStandalone(t, "")
			pf.Write(t, "policy.yaml", released.Policy(t, template, pf.App.Address, address))
			e2e.Must(t, os.CopyFS(pf.StateDir, os.DirFS(filepath.Join(dir, "state"))))
			// What the first start writes must not change what the second finds.
			pf.Start(t)
			pf.Stop(t, syscall.SIGTERM)
			pf.Start(t)
			for _, request := range requests {
				if request.Lasting || time.Since(clients.Stopped) < 30*time.Minute {
					reply := pf.Send(request.Signed(t, string(pf.Endpoint), time.Now()))
					request.Check(t, reply.Status, reply.Body)
				}
			}
			pf.Stop(t, syscall.SIGTERM)
		}
	})
}

// storedPolicy has a route for each kind of credential, and leaves every key to be generated.
func storedPolicy(t *testing.T) string {
	t.Helper()
	yaml := policytest.Edit(t, policytest.People, "  tickets:\n    secretRef: {name: library, key: tickets}\n", "  tickets: {ttl: 1h}\n")
	yaml = policytest.Edit(t, yaml, "maxPerUser: 3", "maxPerUser: 10")
	yaml = policytest.Edit(t, yaml, "signUp: Invite", "signUp: Invite, limits: {address: {failures: 1000}}")
	yaml = policytest.Edit(t, yaml, "{name: scans}\nspec: {}", "{name: scans}\nspec: {s3: {endpoint: 'http://S3_STORE', bucket: scans, credentialsSecretRef: {name: library}}}")
	yaml = policytest.Edit(t, yaml, "stringData:", "stringData:\n  AWS_ACCESS_KEY_ID: store\n  AWS_SECRET_ACCESS_KEY: the-stores-own-secret")
	yaml = policytest.WithSettings(t, yaml, "limits: [{name: visits, requests: 1, per: 1h, by: $(user.sub)}]")
	return policytest.WithRoutes(t, yaml,
		"{match: /s3/, accept: [user, token], s3: true}",
		"{match: 'PUT /slot/{path...}', accept: [user, ticket], ticket: {scope: shelf}, files: [{operation: write, bucket: desks, path: $(path.path)}]}",
		"{match: '/resumable/{id...}', accept: [user, token], tus: {bucket: desks, path: $(upload.folder)}}",
		"{match: POST /refresh, accept: [public], once: $(body.token)}",
		"{match: GET /visit, limits: [visits]}")
}

// scribe uses a pinfold run as people do, and notes what they are left holding.
type scribe struct {
	*e2e.Standalone

	t     *testing.T
	noted []released.Request
}

const (
	townMap  = "GET /shelf/scans/maps/town/a"
	whoAmI   = "GET /account"
	townRoot = `"bucket": "scans", "root": "maps/town"`
)

// lastingJWT returns the header of a user whose JWT outlasts any fixture.
func lastingJWT(subject string, groups ...string) string {
	return e2e.Bearer(policytest.User(subject, time.Now().Unix(), groups...).With(policytest.Claims{"exp": 1 << 33}).JWT())
}

func (s *scribe) do(line, body string, headers ...string) *e2e.Reply {
	s.t.Helper()
	return s.Expect(s.t, e2e.Call(strings.Replace(line, " ", " /_pinfold/", 1), headers...).With(body), e2e.Answered)
}

func (s *scribe) token(by string) (header, id string) {
	made := s.do("POST tokens", `{"name": "laptop", "scope": "write"}`, by).Made()
	return e2e.Bearer(made.Token), made.ID
}

func (s *scribe) link(by string) (line, id string) {
	made := s.do("POST shares", `{"link": true, `+townRoot+`}`, by).Made()
	return townMap + "?share=" + made.Secret, made.ID
}

func (s *scribe) ticket(by, method, url string) (line string) {
	return method + " " + s.do("POST tickets", fmt.Sprintf(`{"url": %q, "method": %q}`, url, method), by).Made().URL
}

func (s *scribe) s3Keys(by string) (keys *aws.Credentials) {
	e2e.Must(s.t, json.Unmarshal(s.do("GET s3-credentials", "", by).Body, &keys))
	return keys
}

func signUpBody(username, code string) string {
	return fmt.Sprintf(`{"username": %q, "password": %q, "code": %q}`, username, policytest.Password, code)
}

func (s *scribe) invite(by string) e2e.Made {
	return s.do("POST admin/invites", `{"groups": ["readers"]}`, by).Made()
}

func (s *scribe) signUp(username, code string) (session string) {
	return s.do("POST signup", signUpBody(username, code)).Cookie()
}

func held(what, line string, headers ...string) released.Request {
	return released.Request{What: what, Line: line, Headers: headers}
}

func posted(what, path, body string) released.Request {
	return released.Request{What: what, Line: "POST " + path, Body: body}
}

func lasting(request released.Request) released.Request {
	request.Lasting = true
	return request
}

// note keeps requests for later, unsent.
func (s *scribe) note(status int, requests ...released.Request) {
	for _, request := range requests {
		request.Status = status
		s.noted = append(s.noted, request)
	}
}

// expect sends requests to the release.
func (s *scribe) expect(status int, requests ...released.Request) {
	s.t.Helper()
	for _, request := range requests {
		request.Status = status
		reply := s.Send(request.Signed(s.t, string(s.Endpoint), time.Now()))
		request.Check(s.t, reply.Status, reply.Body)
	}
}

// works notes requests that the release allows.
func (s *scribe) works(requests ...released.Request) {
	s.t.Helper()
	s.expect(http.StatusOK, requests...)
	s.note(http.StatusOK, requests...)
}

// ends notes requests that the release allows before end, and refuses after it.
func (s *scribe) ends(end func(), status int, requests ...released.Request) {
	s.t.Helper()
	s.expect(http.StatusOK, requests...)
	end()
	s.expect(status, requests...)
	s.note(status, requests...)
}

func (s *scribe) by(line, header string) func() { return func() { s.do(line, "", header) } }

func storeByTheRelease(t *testing.T, dir string) {
	t.Helper()
	s := &scribe{Standalone: e2e.NewStandalone(t, ""), t: t}
	s.Program = filepath.Join(released.Dir(t, released.Latest), "pinfold")
	template := storedPolicy(t)
	redis := e2e.StartRedis(t)
	var clients released.Clients

	s.Write(t, "policy.yaml", released.Policy(t, template, s.App.Address, redis.Address))
	s.Start(t)
	bootstrap := fmt.Sprintf(`{"token": %q, "username": "ada", "password": %q}`, strings.TrimSpace(string(e2e.ReadFile(t, s.StateDir, "bootstrap-token"))), policytest.Password)
	s.storeSessions(s.do("POST bootstrap", bootstrap).Cookie(), "rune")
	s.ends(func() {}, http.StatusTooManyRequests, held("a full window", "GET /visit", lastingJWT("mia")))
	s.Stop(t, syscall.SIGTERM)
	clients.RedisRequests = s.noted
	s.noted = nil

	s.Write(t, "policy.yaml", released.Policy(t, template, s.App.Address, ""))
	s.Start(t)
	ada := s.Expect(t, login("ada", policytest.Password), e2e.Answered).Cookie()
	s.note(http.StatusNotFound, lasting(posted("the bootstrap token", "/_pinfold/bootstrap", bootstrap)))
	s.storeSessions(ada, "sami")
	s.storeWhatUsersMake(s.signUp("lena", s.invite(ada).Code), "local:lena")
	s.storeWhatUsersMake(lastingJWT("mia", "cartographers"), "mia")
	s.storeWhatAdministratorsMake(ada)
	s.storeSignOuts(ada)
	s.Stop(t, syscall.SIGTERM)
	clients.Requests = s.noted
	clients.Stopped = time.Now().UTC()

	// The daemon token is replaced at each start, and no fixture may hold one.
	e2e.Must(t, os.Remove(filepath.Join(s.StateDir, "daemon-token")))
	e2e.Must(t, os.CopyFS(filepath.Join(dir, "state"), os.DirFS(s.StateDir)))
	e2e.WriteFile(t, dir, "policy.yaml", []byte(template))
	e2e.WriteJSON(t, dir, "redis.json", redis.Dump(t))
	e2e.WriteJSON(t, dir, "clients.json", clients)
}

// storeSessions fills the store: with sessions, a once value and the history.
func (s *scribe) storeSessions(admin, username string) {
	session := s.signUp(username, s.invite(admin).Code)
	other := s.Expect(s.t, login(username, policytest.Password), e2e.Answered).Cookie()
	traded := s.do("POST session", "", lastingJWT("carl", "cartographers")).Cookie()
	history := held("the history", "GET /_pinfold/admin/audit?event=signup", admin)
	history.Shows = "local:" + username
	listed := held("the list of sessions", "GET /_pinfold/sessions", session)
	listed.Shows = `"current":true`
	s.works(held("an account's session", townMap, session), held("a JWT's session", townMap, traded), history, listed,
		held("a session's ticket", s.ticket(session, "GET", "/shelf/scans/maps/town/a")))
	s.ends(s.by("DELETE session", other), http.StatusUnauthorized,
		held("an ended session", whoAmI, other), held("its ticket", s.ticket(other, "GET", "/shelf/scans/maps/town/a")))
	refresh := posted("a spent once value", "/refresh", `{"token": "spent"}`)
	s.ends(func() {}, http.StatusUnauthorized, refresh)
}

// storeWhatUsersMake makes one of each credential as a user who holds the maps by a group, and ends a second one.
func (s *scribe) storeWhatUsersMake(user, id string) {
	named := func(what, line string, headers ...string) released.Request {
		return held(what+" of "+id, line, headers...)
	}
	s3 := func(what, by string) released.Request {
		request := named(what, "GET /s3/")
		request.S3 = s.s3Keys(by)
		return request
	}
	token, _ := s.token(user)
	narrow := e2e.Bearer(s.do("POST tokens", `{"name": "maps", "files": [{`+townRoot+`}]}`, user).Made().Token)
	link, _ := s.link(user)
	share := func(receiver string) string {
		return s.do("POST shares", fmt.Sprintf(`{"to": {"user": %q}, %s}`, receiver, townRoot), user).Made().ID
	}
	friend := "friend-of-" + strings.TrimPrefix(id, "local:")
	share(friend)
	folder := s.Expect(s.t, e2e.Call(s.ticket(user, "GET", "/shelf/scans/maps/town/")), e2e.Allowed).Header
	s.works(named("a token", townMap, token), named("a narrow token", townMap, narrow),
		named("a link", link), named("a link's cookie", townMap, cookieOf(s.t, s.Expect(s.t, e2e.Call(link), e2e.Allowed).Header)),
		named("a share", townMap, lastingJWT(friend)),
		named("a ticket", s.ticket(user, "GET", "/shelf/scans/maps/town/a")), named("a token's ticket", s.ticket(token, "GET", "/shelf/scans/maps/town/a")),
		named("a folder's cookie", townMap, cookieOf(s.t, folder)), named("an upload ticket", s.ticket(user, "PUT", "/slot/"+id+"/a")),
		named("a tus upload", "HEAD "+s.tusUpload(token, id), token, "Tus-Resumable: 1.0.0"),
		s3("a token's S3 keys", token))
	if strings.HasPrefix(user, "Authorization") {
		s.works(s3("a JWT's S3 keys", user))
	}
	s.note(http.StatusForbidden, named("what is beside a narrow token", "GET /shelf/scans/maps/a", narrow))

	token, tokenID := s.token(user)
	keys := s3("an ended token's S3 keys", token)
	s.expect(http.StatusOK, keys)
	s.ends(s.by("DELETE tokens/"+tokenID, user), http.StatusUnauthorized,
		lasting(named("an ended token", townMap, token)), named("an ended token's ticket", s.ticket(token, "GET", "/shelf/scans/maps/town/a")))
	s.expect(http.StatusForbidden, keys)
	s.note(http.StatusForbidden, keys)
	link, linkID := s.link(user)
	s.ends(s.by("DELETE shares/"+linkID, user), http.StatusUnauthorized,
		lasting(named("an ended link", link)), named("an ended link's cookie", townMap, cookieOf(s.t, s.Expect(s.t, e2e.Call(link), e2e.Allowed).Header)))
	s.ends(s.by("DELETE shares/"+share("former-"+friend), user), http.StatusForbidden, lasting(named("an ended share", townMap, lastingJWT("former-"+friend))))
}

// cookieOf returns a Cookie header with the cookie that Pinfold has added to the app's answer.
func cookieOf(t *testing.T, answer http.Header) string {
	t.Helper()
	for _, line := range answer.Values("Set-Cookie") {
		if pair, _, _ := strings.Cut(line, ";"); strings.Contains(pair, "pinfold") {
			return "Cookie: " + pair
		}
	}
	t.Fatalf("no cookie is Pinfold's in %v", answer)
	return ""
}

// tusUpload creates an upload in a folder, and returns its URL.
func (s *scribe) tusUpload(by, folder string) string {
	create := e2e.Call("POST /resumable/", by, "Tus-Resumable: 1.0.0", "Upload-Metadata: folder "+base64.StdEncoding.EncodeToString([]byte(folder)),
		e2e.StatusHeader+": 201", e2e.LocationHeader+": /resumable/7")
	return strings.TrimPrefix(s.Expect(s.t, create, e2e.Allowed).Header.Get("Location"), "http://"+string(s.Endpoint))
}

func (s *scribe) storeWhatAdministratorsMake(admin string) {
	assign := func(user string) (permit, grant string) {
		subject := fmt.Sprintf(`{"subject": {"user": %q}, `, user)
		return s.do("POST admin/permits", subject+`"role": "curator"}`, admin).Made().ID, s.do("POST admin/grants", subject+townRoot+"}", admin).Made().ID
	}
	assign("omar")
	s.works(lasting(held("a role", "GET /staff", lastingJWT("omar"))), lasting(held("a grant", townMap, lastingJWT("omar"))),
		held("the first administrator's role", "GET /_pinfold/admin/permits", admin),
		lasting(posted("a password", "/_pinfold/login", login("lena", policytest.Password).Body)))
	permit, grant := assign("noor")
	s.ends(s.by("DELETE admin/permits/"+permit, admin), http.StatusForbidden, lasting(held("a role that was taken", "GET /staff", lastingJWT("noor"))))
	s.ends(s.by("DELETE admin/grants/"+grant, admin), http.StatusForbidden, lasting(held("a grant that was taken", townMap, lastingJWT("noor"))))

	spent := s.invite(admin)
	withdrawn := s.invite(admin)
	open := s.invite(admin)
	s.do("DELETE admin/invites/"+withdrawn.ID, "", admin)
	session := s.signUp("gone", spent.Code)
	token, _ := s.token(session)
	s.ends(func() {
		files, _ := filepath.Glob(filepath.Join(s.StateDir, "objects", "account.*gone*"))
		e2e.Must(s.t, os.Remove(files[0]))
		s.Await(s.t, e2e.Call(whoAmI, session), "401 UNAUTHORIZED")
	}, http.StatusUnauthorized, lasting(held("a deleted account's session", whoAmI, session)), lasting(held("its token", townMap, token)))
	s.note(http.StatusForbidden, lasting(posted("a spent invite", "/_pinfold/signup", signUpBody("tove", spent.Code))),
		lasting(posted("a withdrawn invite", "/_pinfold/signup", signUpBody("tove", withdrawn.Code))))
	s.note(http.StatusConflict, posted("a deleted account's name", "/_pinfold/signup", signUpBody("gone", open.Code)))
	s.note(http.StatusCreated, posted("an open invite", "/_pinfold/signup", signUpBody("tove", open.Code)))
}

// storeSignOuts ends all that a user holds, in each way.
func (s *scribe) storeSignOuts(admin string) {
	pia := s.signUp("pia", s.invite(admin).Code)
	token, _ := s.token(pia)
	link, _ := s.link(pia)
	s.ends(func() { s.Expect(s.t, changePassword(pia), e2e.Answered) }, http.StatusUnauthorized,
		lasting(posted("a former password", "/_pinfold/login", login("pia", policytest.Password).Body)),
		lasting(held("a session from before a new password", whoAmI, pia)), lasting(held("a token from then", whoAmI, token)), lasting(held("a link from then", link)))
	s.works(lasting(posted("a new password", "/_pinfold/login", login("pia", "eight grey herons").Body)))

	ida := lastingJWT("ida")
	token, _ = s.token(ida)
	s.ends(s.by("POST admin/users/ida/disable", admin), http.StatusForbidden, lasting(held("a disabled user", whoAmI, ida)), held("their token", whoAmI, token))

	ben := lastingJWT("ben")
	s.ends(s.by("DELETE sessions", ben), http.StatusUnauthorized, lasting(held("a JWT from before a sign-out", whoAmI, ben)),
		held("a session from then", whoAmI, s.do("POST session", "", ben).Cookie()))
}
