package selfservice_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"pgregory.net/rapid"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

var (
	people  = []string{"ann", "bob", "cat"}
	folders = []string{"a", "a/b", "ab", "c"}
	methods = map[string]string{"read": "GET", "write": "PUT"}
)

// holding is a grant, a share or a token, as the model knows it.
type holding struct {
	id, owner, root string
	operations      []string
	until           int64
	// to is a share's receiver, and secret that of a link or a token.
	to, secret string
}

func (h holding) opens(now int64, operation, path string) bool {
	return now < h.until && strings.HasPrefix(path, h.root+"/") && slices.Contains(h.operations, operation)
}

// world is a Site, and a model of who may reach what there.
type world struct {
	*Site
	grants, shares, tokens []holding
	disabled               string
	// logins holds when each person last signed in.
	logins map[string]int64
}

func (w *world) as(person string) string { return UserAt(w.logins[person], person) }

func (w *world) holds(person, operation, path string) bool {
	return slices.ContainsFunc(w.grants, func(g holding) bool { return g.owner == person && g.opens(w.Now, operation, path) })
}

func (w *world) gives(share holding, operation, path string) bool {
	return share.owner != w.disabled && share.opens(w.Now, operation, path) && slices.ContainsFunc(w.grants, func(g holding) bool {
		return g.owner == share.owner && g.opens(w.Now, operation, path) && slices.Contains(g.operations, "share")
	})
}

func (w *world) reaches(person, operation, path string) bool {
	received := slices.ContainsFunc(w.shares, func(share holding) bool { return share.to == person && w.gives(share, operation, path) })
	return person != w.disabled && (received || w.holds(person, operation, path))
}

func (w *world) apply() {
	yaml := policytest.Edit(w.T, policytest.People, "{maxPerUser: 3}", "{maxPerUser: 100}")
	for _, g := range w.grants {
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
	if len(w.grants) > 0 && rapid.Bool().Draw(t, "under a grant") {
		under := rapid.SampledFrom(w.grants).Draw(t, "grant")
		h.owner = under.owner
		h.root = under.root
	}
	return h
}

// make asks for a token or a share. The format takes its files, and its lifetime.
func (w *world) make(list *[]holding, h holding, format string) {
	operations, _ := json.Marshal(h.operations)
	files := fmt.Sprintf(`"bucket": "scans", "root": %q, "operations": %s`, h.root, operations)
	answer := w.Check(w.T.Context(), NewRequest(fmt.Sprintf(format, files, h.until-w.Now), w.as(h.owner)))
	var made Made
	if Outcome(answer) == Created && json.Unmarshal(answer.Body, &made, json.MatchCaseInsensitiveNames(true)) == nil {
		h.id = made.ID
		h.secret = made.Secret + made.Token
		*list = append(*list, h)
	}
}

func (w *world) end(t *rapid.T, list *[]holding, path string) {
	if len(*list) == 0 {
		t.Skip("there is nothing to end")
	}
	i := rapid.IntRange(0, len(*list)-1).Draw(t, "which")
	asker := rapid.SampledFrom(people).Draw(t, "asker")
	if Outcome(w.Check(w.T.Context(), NewRequest("DELETE /_pinfold/"+path+(*list)[i].id, w.as(asker)))) == Deleted {
		if asker != (*list)[i].owner {
			t.Fatalf("%s ended what is not theirs", asker)
		}
		*list = slices.Delete(*list, i, i+1)
	}
}

func (w *world) actions() map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"": w.check,
		"grant": func(t *rapid.T) {
			g := w.draw(t)
			g.id = fmt.Sprint("grant-", w.Now)
			if rapid.IntRange(0, 3).Draw(t, "shareable") > 0 {
				g.operations = append(slices.Clone(g.operations), "share")
			}
			w.grants = append(w.grants, g)
			w.apply()
		},
		"take the oldest grant": func(*rapid.T) {
			w.grants = w.grants[min(1, len(w.grants)):]
			w.apply()
		},
		"disable": func(t *rapid.T) {
			w.disabled = rapid.SampledFrom(append(people, "", "", "")).Draw(t, "person")
			w.apply()
		},
		"share": func(t *rapid.T) {
			share := w.draw(t)
			share.to = rapid.SampledFrom(people).Draw(t, "receiver")
			w.make(&w.shares, share, `POST /_pinfold/shares {%s, "expires_in": %d, "to": {"user": "`+share.to+`"}}`)
		},
		"link": func(t *rapid.T) {
			w.make(&w.shares, w.draw(t), `POST /_pinfold/shares {%s, "expires_in": %d, "link": true}`)
		},
		"token": func(t *rapid.T) {
			w.make(&w.tokens, w.draw(t), `POST /_pinfold/tokens {"files": [{%s}], "expires_in": %d, "name": "a", "scope": "write"}`)
		},
		"end a share": func(t *rapid.T) { w.end(t, &w.shares, "shares/") },
		"end a token": func(t *rapid.T) { w.end(t, &w.tokens, "tokens/") },
		"wait":        func(t *rapid.T) { w.Now += rapid.Int64Range(1, 30).Draw(t, "seconds") },
		"sign out": func(t *rapid.T) {
			person := rapid.SampledFrom(people).Draw(t, "person")
			w.Check(w.T.Context(), NewRequest("DELETE /_pinfold/sessions", w.as(person)))
			w.logins[person] = w.Now + 1
		},
	}
}

// check asks for every file with every credential, a second later.
func (w *world) check(t *rapid.T) {
	w.Now++
	for _, folder := range folders {
		for operation, method := range methods {
			w.checkFile(t, operation, method, folder+"/file")
		}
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

func (w *world) checkFile(t *rapid.T, operation, method, path string) {
	line := method + " /shelf/scans/" + path
	expect := func(who string, want bool, line string, headers ...string) string {
		got := Outcome(w.Check(w.T.Context(), NewRequest(line, headers...)))
		if (got == Allowed) != want {
			t.Fatalf("%s to %s %s: got %s", who, operation, path, got)
		}
		return got
	}
	for _, person := range people {
		if expect(person, w.reaches(person, operation, path), line, w.as(person)) != SignedOut {
			continue
		}
		hasGrant := slices.ContainsFunc(w.grants, func(g holding) bool { return g.owner == person })
		wasGiven := slices.ContainsFunc(w.shares, func(share holding) bool { return share.to == person && strings.HasPrefix(path, share.root+"/") })
		if !hasGrant || wasGiven {
			t.Fatalf("a gift had %s signed out at %s", person, path)
		}
		// Signing in again takes no time in the model.
		w.StateDir = w.T.TempDir()
		w.ReopenJournal()
	}
	for _, share := range w.shares {
		if share.secret != "" {
			expect("a link of "+share.owner, w.gives(share, operation, path), line+"?share="+share.secret)
		}
	}
	for _, token := range w.tokens {
		expect("a token of "+token.owner, token.opens(w.Now, operation, path) && w.reaches(token.owner, operation, path), line, Bearer(token.secret))
	}
}

func TestNobodyPassesOnMoreThanTheyHaveAndNoGiftHarms(t *testing.T) {
	Checks(t, 20)
	rapid.Check(t, func(r *rapid.T) {
		w := &world{Site: NewSite(t, policytest.People), logins: map[string]int64{"ann": Start, "bob": Start, "cat": Start}}
		defer w.Shut()
		r.Repeat(w.actions())
	})
}
