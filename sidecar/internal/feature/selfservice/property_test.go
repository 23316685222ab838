package selfservice_test

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"pgregory.net/rapid"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

var (
	people  = []string{"ann", "bob", "cat"}
	folders = []string{"a", "a/b", "ab", "c"}
	methods = map[string]string{"read": "GET", "write": "PUT"}
	// boss makes and changes grants and permits on the web.
	boss = UserWith("boss", Claims{"roles": "admin"})
)

// holding is a grant, a permit, a share or a token, as the model knows it. One that was ended is kept, as if it had expired.
type holding struct {
	id, owner, root string
	operations      []string
	until           int64
	// to is a share's receiver, and secret that of a link or a token.
	to, secret string
	// cookie is what a link with a password gave for that password.
	cookie string
	// isWritten is set for a grant that is in the policy, and hasRole for a token that names the role curator.
	isWritten, hasRole bool
}

// access is what becomes of a request. Of two ways to a file, the greater counts.
type access int

const (
	refused access = iota
	renamed
	asSent
)

func accessIf(allowed bool, how access) access {
	if allowed {
		return how
	}
	return refused
}

// accessOf tells from an answer what became of a request for a file that is called "file".
func accessOf(answer response.Response) access {
	switch {
	case answer.Forward == nil:
		return refused
	case markedName.MatchString(answer.Forward.Target):
		return renamed
	}
	return asSent
}

var markedName = regexp.MustCompile(`/file%20(\(|%28)[a-z0-9]{8}(\)|%29)$`)

func unlockLine(secret, password string) string {
	return fmt.Sprintf(`POST /_pinfold/link {"share": %q, "password": %q}`, secret, password)
}

func (h holding) opens(now int64, operation, path string) bool {
	return now < h.until && strings.HasPrefix(path, h.root+"/") && slices.Contains(h.operations, operation)
}

// world is a Site, and a model of who may reach what there.
type world struct {
	*Site
	grants, permits, shares, tokens []holding
	disabled                        string
	// logins holds when each person last signed in.
	logins map[string]int64
}

func (w *world) as(person string) string { return UserAt(w.logins[person], person) }

func (w *world) holds(person, operation, path string) bool {
	return slices.ContainsFunc(w.grants, func(g holding) bool { return g.owner == person && g.opens(w.Now, operation, path) })
}

func (w *world) isCurator(person string) bool {
	return person != w.disabled && slices.ContainsFunc(w.permits, func(permit holding) bool { return permit.owner == person && w.Now < permit.until })
}

func (w *world) mayPassOn(person, operation, path string) bool {
	return person != w.disabled && slices.ContainsFunc(w.grants, func(g holding) bool {
		return g.owner == person && g.opens(w.Now, operation, path) && slices.Contains(g.operations, "share")
	})
}

// mayGive reports whether a share's owner has all that the share asks for.
func (w *world) mayGive(share holding) bool {
	return !slices.ContainsFunc(share.operations, func(operation string) bool {
		return !w.mayPassOn(share.owner, strings.Replace(operation, "create", "write", 1), share.root+"/")
	})
}

func (w *world) gives(share holding, operation, path string) access {
	switch {
	case !w.mayPassOn(share.owner, operation, path):
		return refused
	case share.opens(w.Now, operation, path):
		return asSent
	}
	return accessIf(operation == "write" && path == share.root+"/file" && share.opens(w.Now, "create", path), renamed)
}

func (w *world) reaches(person, operation, path string) access {
	best := accessIf(w.holds(person, operation, path), asSent)
	for _, share := range w.shares {
		best = max(best, accessIf(share.to == person, w.gives(share, operation, path)))
	}
	return accessIf(person != w.disabled, best)
}

func (w *world) apply() {
	yaml := policytest.Edit(w.T, policytest.People, "{maxPerUser: 3}", "{maxPerUser: 100}")
	yaml = policytest.WithRoutes(w.T, yaml, "{match: GET /vault, accept: [user, token], role: curator, stream: true}")
	for _, g := range w.grants {
		if !g.isWritten {
			continue
		}
		yaml += policytest.Object("PathGrant", g.id, fmt.Sprintf("{subjects: [{user: %s}], bucket: scans, root: %s, operations: [%s], expiresAt: %s}",
			g.owner, g.root, strings.Join(g.operations, ","), Moment(g.until-Start)))
	}
	if w.disabled != "" {
		yaml += policytest.Object("Revocation", "off", "{user: "+w.disabled+", disabled: true}")
	}
	w.Apply(yaml)
}

func (w *world) draw(t *rapid.T) holding {
	h := holding{
		owner: rapid.SampledFrom(people).Draw(t, "owner"), root: rapid.SampledFrom(folders).Draw(t, "root"),
		operations: rapid.SampledFrom([][]string{{"read"}, {"write"}, {"read", "write"}}).Draw(t, "operations"),
		until:      w.Now + rapid.Int64Range(1, 200).Draw(t, "lifetime"),
	}
	// Most requests for what nobody holds would be refused, and show little.
	if len(w.grants) > 0 && rapid.IntRange(0, 3).Draw(t, "under a grant") < 3 {
		under := rapid.SampledFrom(w.grants).Draw(t, "grant")
		h.owner = under.owner
		h.root = under.root
	}
	return h
}

// drawShare is like draw, but half of what it returns are drop boxes.
func (w *world) drawShare(t *rapid.T) holding {
	h := w.draw(t)
	if rapid.Bool().Draw(t, "drop box") {
		h.operations = rapid.SampledFrom([][]string{{"create"}, {"create"}, {"create", "read"}, {"create", "write"}}).Draw(t, "operations")
	}
	return h
}

func (w *world) drawGrant(t *rapid.T) holding {
	g := w.draw(t)
	if rapid.IntRange(0, 3).Draw(t, "shareable") > 0 {
		g.operations = append(slices.Clone(g.operations), "share")
	}
	return g
}

// members returns a holding's operations and its lifetime, as members of a request.
func (w *world) members(h holding) string {
	operations, _ := json.Marshal(h.operations)
	return fmt.Sprintf(`"operations": %s, "expires_in": %d`, operations, h.until-w.Now)
}

// make posts a request for a holding, and adds that to a list unless it is refused. A repeated request adds nothing.
func (w *world) make(list *[]holding, h holding, line, asker string) (isMade bool) {
	answer := w.Check(w.T.Context(), NewRequest("POST /_pinfold/"+line, asker))
	var made Made
	if Outcome(answer) != Created || json.Unmarshal(answer.Body, &made, json.MatchCaseInsensitiveNames(true)) != nil {
		return false
	}
	h.id = made.ID
	h.secret = made.Secret + made.Token
	// A grant or a permit takes the name of the one that it replaces.
	*list = slices.DeleteFunc(*list, func(other holding) bool { return other.id == h.id && other.until <= w.Now })
	if !slices.ContainsFunc(*list, func(other holding) bool { return other.id == h.id }) {
		*list = append(*list, h)
	}
	return true
}

// share asks for a share, which must be made exactly if its giver has all of it.
func (w *world) share(t *rapid.T, share holding, receiver string) (isMade bool) {
	line := fmt.Sprintf(`shares {"bucket": "scans", "root": %q, %s, %s}`, share.root, w.members(share), receiver)
	isMade = w.make(&w.shares, share, line, w.as(share.owner))
	if isMade != w.mayGive(share) {
		t.Fatalf("%s asked for %s, and made it: %t", share.owner, line, isMade)
	}
	return isMade
}

func (w *world) linkWithPassword(t *rapid.T) {
	if !w.share(t, w.drawShare(t), `"link": true, "password": "otter"`) {
		return
	}
	link := &w.shares[len(w.shares)-1]
	w.Expect("401 INVALID_CREDENTIALS", unlockLine(link.secret, "Otter"))
	link.cookie = CookieOf(w.Expect(Answered, unlockLine(link.secret, "otter")))
}

func (w *world) token(t *rapid.T) {
	token := w.draw(t)
	operations, _ := json.Marshal(token.operations)
	rest := fmt.Sprintf(`"files": [{"bucket": "scans", "root": %q, "operations": %s}]`, token.root, operations)
	token.hasRole = rapid.Bool().Draw(t, "with the role")
	if token.hasRole {
		rest += `, "roles": ["curator"]`
	}
	line := fmt.Sprintf(`tokens {"name": "a", "scope": "write", "expires_in": %d, %s}`, token.until-w.Now, rest)
	if w.make(&w.tokens, token, line, w.as(token.owner)) && token.hasRole && !w.isCurator(token.owner) {
		t.Fatalf("%s gave a token a role that they lack", token.owner)
	}
}

// pick returns one of a list, whether or not it has ended.
func pick(t *rapid.T, list []holding) *holding {
	if len(list) == 0 {
		t.Skip("there is nothing to pick")
	}
	return &list[len(list)-1-rapid.IntRange(0, len(list)-1).Draw(t, "which")]
}

func drawAsker(t *rapid.T, owner string) string {
	return rapid.SampledFrom(append([]string{owner, owner, owner}, people...)).Draw(t, "asker")
}

func (w *world) end(t *rapid.T, list []holding, path string) {
	h := pick(t, list)
	asker := drawAsker(t, h.owner)
	if Outcome(w.Check(w.T.Context(), NewRequest("DELETE /_pinfold/"+path+h.id, w.as(asker)))) == Deleted {
		if asker != h.owner {
			t.Fatalf("%s ended what is not theirs", asker)
		}
		h.until = 0
	}
}

func (w *world) actions() map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"": w.check,
		"grant": func(t *rapid.T) {
			g := w.drawGrant(t)
			g.id = fmt.Sprint("grant-", w.Now)
			g.isWritten = true
			w.grants = append(w.grants, g)
			w.apply()
		},
		"grant on the web": func(t *rapid.T) { w.grant(w.drawGrant(t)) },
		"take a grant": func(t *rapid.T) {
			g := *pick(t, w.grants)
			w.grants = slices.DeleteFunc(w.grants, func(other holding) bool { return other.id == g.id })
			if !g.isWritten {
				w.Expect(Deleted, "DELETE /_pinfold/admin/grants/"+g.id, boss)
			}
			w.apply()
		},
		"permit": func(t *rapid.T) { w.permit(w.draw(t)) },
		"disable": func(t *rapid.T) {
			w.disabled = rapid.SampledFrom(append(people, "", "", "")).Draw(t, "person")
			w.apply()
		},
		"share": func(t *rapid.T) {
			share := w.drawShare(t)
			share.to = rapid.SampledFrom(people).Draw(t, "receiver")
			w.share(t, share, `"to": {"user": "`+share.to+`"}`)
		},
		"link":                 func(t *rapid.T) { w.share(t, w.drawShare(t), `"link": true`) },
		"link with a password": w.linkWithPassword,
		"token":                w.token,
		"change a share":       w.changeShare,
		"change a grant":       w.changeGrant,
		"change a permit":      w.changePermit,
		"end a share":          func(t *rapid.T) { w.end(t, w.shares, "shares/") },
		"end a token":          func(t *rapid.T) { w.end(t, w.tokens, "tokens/") },
		"wait":                 func(t *rapid.T) { w.Now += rapid.Int64Range(1, 30).Draw(t, "seconds") },
		"sign out": func(t *rapid.T) {
			person := rapid.SampledFrom(people).Draw(t, "person")
			w.Check(w.T.Context(), NewRequest("DELETE /_pinfold/sessions", w.as(person)))
			w.logins[person] = w.Now + 1
		},
	}
}

func (w *world) grant(g holding) {
	w.make(&w.grants, g, fmt.Sprintf(`admin/grants {"subject": {"user": %q}, "bucket": "scans", "root": %q, %s}`, g.owner, g.root, w.members(g)), boss)
}

func (w *world) permit(p holding) {
	w.make(&w.permits, p, fmt.Sprintf(`admin/permits {"subject": {"user": %q}, "role": "curator", "expires_in": %d}`, p.owner, p.until-w.Now), boss)
}

// attempt is a request, and what must become of it.
type attempt struct {
	who, line string
	headers   []string
	want      access
}

// attempts returns a request for one file with each credential.
func (w *world) attempts(operation, path string) (all []attempt) {
	line := methods[operation] + " /shelf/scans/" + path
	for _, person := range people {
		all = append(all, attempt{person, line, With(w.as(person)), w.reaches(person, operation, path)})
	}
	for _, share := range w.shares {
		want := w.gives(share, operation, path)
		switch {
		case share.cookie != "":
			all = append(all, attempt{"the secret alone of " + share.id, line + "?share=" + share.secret, nil, refused},
				attempt{"the cookie of " + share.id, line, With(share.cookie, "sec-fetch-site: same-origin"), want})
		case share.secret != "":
			all = append(all, attempt{share.id, line + "?share=" + share.secret, nil, want})
		}
	}
	for _, token := range w.tokens {
		all = append(all, attempt{token.id, line, With(Bearer(token.secret)), accessIf(token.opens(w.Now, operation, path), w.reaches(token.owner, operation, path))})
	}
	return all
}

// attemptsAtTheRole returns a request for the curators' route from each person, and with each token.
func (w *world) attemptsAtTheRole() (all []attempt) {
	for _, person := range people {
		all = append(all, attempt{person, "GET /vault", With(w.as(person)), accessIf(w.isCurator(person), asSent)})
	}
	for _, token := range w.tokens {
		carries := token.hasRole && w.Now < token.until && w.isCurator(token.owner)
		all = append(all, attempt{token.id, "GET /vault", With(Bearer(token.secret)), accessIf(carries, asSent)})
	}
	return all
}

func (w *world) try(t *rapid.T, a attempt) response.Response {
	answer := w.Check(w.T.Context(), NewRequest(a.line, a.headers...))
	if got := accessOf(answer); got != a.want {
		t.Fatalf("%s, %s: got %s (%d), want %d", a.who, a.line, Outcome(answer), got, a.want)
	}
	return answer
}

// check asks for every file with every credential, a second later.
func (w *world) check(t *rapid.T) {
	w.Now++
	for _, folder := range folders {
		for operation := range methods {
			w.checkFile(t, operation, folder+"/file")
		}
	}
	for _, a := range w.attemptsAtTheRole() {
		w.try(t, a)
	}
	for _, person := range people {
		base := w.Check(w.T.Context(), NewRequest("GET /mine/scans/file", w.as(person)))
		if Outcome(base) == SignedOut {
			t.Fatalf("%s has been signed out by someone else", person)
		}
		if base.Forward != nil && !slices.ContainsFunc(w.grants, func(g holding) bool {
			return g.owner == person && g.root+"/" == base.Forward.Set.First("x-pinfold-root")
		}) {
			t.Fatalf("the root of %s is none of their own", person)
		}
	}
}

func (w *world) checkFile(t *rapid.T, operation, path string) {
	for _, a := range w.attempts(operation, path) {
		if Outcome(w.try(t, a)) != SignedOut {
			continue
		}
		hasGrant := slices.ContainsFunc(w.grants, func(g holding) bool { return g.owner == a.who })
		wasGiven := slices.ContainsFunc(w.shares, func(share holding) bool { return share.to == a.who && strings.HasPrefix(path, share.root+"/") })
		if !hasGrant || wasGiven {
			t.Fatalf("a gift had %s signed out at %s", a.who, path)
		}
		// Signing in again takes no time in the model.
		w.StateDir = w.T.TempDir()
		w.ReopenJournal()
	}
}

// inBubble is a test whose Context belongs to the synctest bubble of one run.
type inBubble struct {
	testing.TB
	run *rapid.T
}

func (b inBubble) Context() context.Context { return b.run.Context() }

func TestNobodyPassesOnMoreThanTheyHaveAndNoGiftHarms(t *testing.T) {
	Checks(t, 20)
	rapid.Check(t, func(r *rapid.T) {
		rapid.SyncTest(r, func(r *rapid.T) {
			w := &world{Site: NewSite(inBubble{t, r}, policytest.People), logins: map[string]int64{"ann": Start, "bob": Start, "cat": Start}}
			defer w.Shut()
			w.apply()
			// Little can be made until someone has something to give.
			w.grant(holding{owner: "ann", root: "a", operations: []string{"read", "write", "share"}, until: Start + 200})
			w.permit(holding{owner: "ann", until: Start + 40})
			r.Repeat(w.actions())
		})
	})
}
