package selfservice_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

var lifeCount = flag.Uint64("lives", 4, "how many seeds TestWholeLives tries")

// Ann's issuer has no prefix, Bob's has one, and Cat has an Account. Dan receives shares and signs people out, and his issuer stays.
const ann, bob, cat, dan = "ann", "sso:bob", "local:cat", "guest:dan"

// rules are the conditions under which custom Rego denies a private file, each with the same in Go.
var rules = []struct {
	rego   string
	denies func(user string, groups []string) bool
}{
	{"", func(string, []string) bool { return false }},
	{`some group in input.principal.groups; endswith(group, "temps")`, isTemp},
	{`"probation" in input.principal.roles`, isTemp},
	{`input.principal.subject in {"ann", "local:cat"}`, func(user string, _ []string) bool { return user == ann || user == cat }},
}

func isTemp(_ string, groups []string) bool { return slices.Contains(groups, "temps") }

// account is Cat's, as the operator has written it.
type account struct {
	exists, broken bool
	hash           string
	changedAt      int64
}

// setup is all that the operator controls.
type setup struct {
	// issuers holds the name of Ann's and of Bob's, or "" while the Gate has none.
	issuers     map[string]string
	hasAccounts bool
	account     account
	rule        int
	disabled    string
	// offersResets is the Gate's resetPasswords. Ann and Bob hold the role admin, unless they are demoted.
	offersResets bool
	demoted      string
}

// origin names what signs a user in now, or is empty.
func (s *setup) origin(user string) string {
	if user != cat {
		return s.issuers[user]
	}
	if s.hasAccounts && s.account.exists {
		return s.account.hash
	}
	return ""
}

// credential is something that a person was given, or made.
type credential struct {
	kind, owner, origin string
	madeAt              int64
	// query and header are what a request carries.
	query, header string
	// groups are those that Pinfold was last told the owner has.
	groups []string
	// rule is the one that was in force when it was made.
	rule int
	// ended is set once it must never work again. With mayHaveEnded, it is right either way, until it is seen to fail.
	ended, mayHaveEnded bool
	// id is the name of a Share.
	id string
	// namesRole is set for a token that was made with the role probation, and keptRole while its owner has held that role ever since.
	namesRole, keptRole bool
}

var kinds = []string{"session", "token", "link", "link with a password", "drop box", "share", "ticket", "written token"}

func (c *credential) isMadeOnTheWeb() bool { return c.kind == "token" || c.id != "" }

// life is a Site, and a model of what must and must not work there.
type life struct {
	*Site
	setup

	random *rand.Rand
	hashes []string
	// earlier are the states that the Account has had.
	earlier     []account
	groups      map[string][]string
	credentials []*credential
	resets      []*reset
	nextThreat  int
	story       []string
	// seen counts the answers, by the kind of credential and why it was to work or not.
	seen map[string]int
}

func oneOf[T any](l *life, choices ...T) T { return choices[l.random.IntN(len(choices))] }

func prefixOf(user string) string { return user[:strings.IndexByte(user, ':')+1] }

func (l *life) yaml() string {
	issuer := func(prefix, name string) string {
		return fmt.Sprintf("      - {issuer: %q, prefix: %q, audiences: [library], hmacSecretRef: {name: library, key: jwt}}\n", name, prefix)
	}
	issuers := issuer(prefixOf(dan), "guests")
	for _, user := range []string{ann, bob} {
		if name := l.issuers[user]; name != "" {
			issuers += issuer(prefixOf(user), name)
		}
	}
	before, rest, _ := strings.Cut(policytest.People, "      - issuer:")
	_, after, _ := strings.Cut(rest, "  selfService:")
	settings := "  sessions: {maxPerUser: 100}\n"
	if l.hasAccounts {
		settings += "  accounts: {prefix: \"local:\"}\n"
	}
	if condition := rules[l.rule].rego; condition != "" {
		settings += fmt.Sprintf("  rego: %q\n", "package pinfold.custom\ndeny contains \"no\" if {"+condition+"; endswith(input.path, \"/private\")}")
	}
	yaml := before + issuers + settings + "  selfService:" + after
	yaml = policytest.Edit(l.T, yaml, "{maxPerUser: 3}", "{maxPerUser: 100}")
	yaml = policytest.Edit(l.T, yaml, "  tickets:\n", "  tickets:\n    ttl: 1h\n")
	yaml = policytest.Edit(l.T, yaml, "openSignUp: true", fmt.Sprint("resetPasswords: ", l.offersResets && l.hasAccounts))
	yaml = policytest.Edit(l.T, yaml, "{name: auditor}", "{name: probation}")
	yaml = policytest.WithRoutes(l.T, yaml, "{match: GET /timesheet, accept: [token], role: probation}")
	for _, user := range []string{ann, bob, dan} {
		if user != l.demoted {
			yaml += policytest.Object("Permit", strings.TrimPrefix(user, prefixOf(user)), fmt.Sprintf("{subjects: [{user: %q}], role: admin}", user))
		}
	}
	yaml += policytest.Object("PathGrant", "crew", `{subjects: [{group: crew}, {group: "sso:crew"}, {group: "local:crew"}], bucket: scans, root: crew}`)
	yaml += policytest.Object("Permit", "temps", `{subjects: [{group: temps}, {group: "sso:temps"}, {group: "local:temps"}], role: probation}`)
	if l.disabled != "" {
		yaml += policytest.Object("Revocation", "off", fmt.Sprintf("{user: %q, disabled: true}", l.disabled))
	}
	for _, c := range l.credentials {
		if c.kind == "written token" {
			name := fmt.Sprint("written-", c.madeAt)
			spec := fmt.Sprintf("{hash: %q, owner: %q, scope: read, issuedAt: %s}", policytest.TokenHash(policytest.Token(name)), cat, Moment(c.madeAt-Start))
			yaml += policytest.Object("APIToken", name, spec)
		}
	}
	return yaml + l.accountYAML()
}

func (l *life) accountYAML() string {
	a := l.account
	if !a.exists {
		return ""
	}
	if a.broken {
		a.hash = "$argon2id$cut-short"
	}
	spec := fmt.Sprintf(`prefix: "local:", username: cat, passwordHash: %q, groups: [%s]`, a.hash, strings.Join(l.groups[cat], ","))
	if a.changedAt != 0 {
		spec += ", passwordChangedAt: " + Moment(a.changedAt-Start)
	}
	return policytest.Object("Account", "cat", "{"+spec+"}")
}

// apply enforces the setup, and notes what that ends.
func (l *life) apply() {
	l.Apply(l.yaml())
	l.noteEndedResets()
	for _, c := range l.credentials {
		wasReset := c.owner == cat && l.account.exists && c.madeAt <= l.account.changedAt
		switch {
		case c.kind == "written token":
			c.ended = c.ended || wasReset || l.hasAccounts && !l.account.exists
			// The Revocation that ends the tokens of one password goes by age.
			c.mayHaveEnded = c.mayHaveEnded || c.origin != l.origin(cat)
		case c.origin != l.origin(c.owner):
			c.ended = true
		case c.isMadeOnTheWeb():
			c.ended = c.ended || wasReset
		case c.owner == cat:
			c.ended = c.ended || l.account.broken
			c.mayHaveEnded = c.mayHaveEnded || wasReset
		}
	}
}

// edit has the operator or a provider change one thing.
func (l *life) edit() {
	user := oneOf(l, ann, bob, cat)
	a := &l.account
	before := *a
	action := oneOf(l, "issuer", "issuer", "groups", "groups", "disable", "rule", "reset", "reset", "delete", "restore", "restore", "mistake", "accounts")
	switch {
	case action == "issuer" && user == ann:
		l.issuers[ann] = oneOf(l, "", "staff", "staff", "staff")
	case action == "issuer":
		l.issuers[bob] = oneOf(l, "", "one", "one", "two")
	case action == "groups":
		l.groups[user] = oneOf(l, nil, []string{"temps"}, []string{"crew"}, []string{"crew", "temps"})
	case action == "disable":
		l.disabled = oneOf(l, user, "", "")
	case action == "rule":
		l.rule = l.random.IntN(len(rules))
	case action == "accounts":
		l.hasAccounts = oneOf(l, false, true, true)
	case action == "reset":
		// Without a time, this is an Account that has been written anew.
		*a = account{exists: true, hash: oneOf(l, l.hashes...), changedAt: oneOf(l, l.Now, l.Now, 0)}
	case action == "delete" && l.hasAccounts:
		a.exists = false
	case action == "restore":
		*a = oneOf(l, l.earlier...)
	case action == "mistake":
		a.broken = !a.broken
	}
	if before.exists && !before.broken {
		l.earlier = append(l.earlier, before)
	}
	shown := l.setup
	shown.account.hash = fmt.Sprint(slices.Index(l.hashes, a.hash))
	l.tell("%s: %v, groups %v", action, shown, l.groups)
}

func (l *life) tell(format string, args ...any) {
	l.story = append(l.story, fmt.Sprintf("%d: ", l.Now-Start)+fmt.Sprintf(format, args...))
}

func (l *life) jwt(user, issuer string) string {
	return Bearer(policytest.User(strings.TrimPrefix(user, prefixOf(user)), l.Now, l.groups[user]...).With(Claims{"iss": issuer}).JWT())
}

func (l *life) isHeldUp(user string) bool {
	return user == l.disabled || user == cat && l.account.exists && l.account.broken
}

// make has someone sign in, if they can, and make a credential.
func (l *life) make() {
	c := &credential{kind: oneOf(l, kinds...), owner: oneOf(l, ann, bob, cat)}
	if c.kind == "written token" {
		c.owner = cat
	}
	c.origin = l.origin(c.owner)
	c.groups = l.groups[c.owner]
	if c.origin == "" || l.isHeldUp(c.owner) {
		return
	}
	l.tell("%s makes a %s", c.owner, c.kind)
	folder := fmt.Sprintf(`"bucket": "desks", "root": "%s/%d"`, c.owner, l.Now+1)
	share := func(rest string) Made {
		made := l.Make("shares", "{"+folder+", "+rest+"}", l.as(c.owner))
		c.id = made.ID
		return made
	}
	switch c.kind {
	case "session":
		c.header = l.signIn(c.owner)
	case "token":
		l.makeToken(c)
	case "link":
		c.query = "?share=" + share(`"link": true`).Secret
	case "link with a password":
		c.header = CookieOf(l.Expect(Answered, unlockLine(share(`"link": true, "password": "otter"`).Secret, "otter")))
	case "drop box":
		c.query = "?share=" + share(`"link": true, "operations": ["create"]`).Secret
	case "share":
		share(`"to": {"user": "` + dan + `"}`)
	case "ticket":
		c.query = "?ticket=" + l.Mint(fmt.Sprintf("/shelf/desks/%s/%d/", c.owner, l.Now), l.as(c.owner)).Ticket
	case "written token":
		c.header = Token(fmt.Sprint("written-", l.Now))
	}
	c.madeAt = l.Now
	c.rule = l.rule
	l.credentials = append(l.credentials, c)
	if len(l.credentials) > 16 {
		i := l.random.IntN(len(l.credentials) - 1)
		l.credentials = slices.Delete(l.credentials, i, i+1)
	}
	if c.kind == "written token" {
		l.apply()
	}
}

// makeToken makes a token, mostly with the role that its owner has by a group, if they have it.
func (l *life) makeToken(c *credential) {
	const withRole = `{"name": "a", "roles": ["probation"]}`
	owner := l.as(c.owner)
	body := `{"name": "a"}`
	if !isTemp(c.owner, c.groups) {
		l.Expect("403 ROLE_NOT_GRANTABLE", "POST /_pinfold/tokens "+withRole, owner)
	} else if l.random.IntN(4) > 0 {
		body = withRole
	}
	c.namesRole = body == withRole
	c.keptRole = c.namesRole
	c.header = Bearer(l.Make("tokens", body, owner).Token)
}

// prolong has a giver renew one of their Shares, which they can do only while it stands.
func (l *life) prolong() {
	shares := slices.DeleteFunc(slices.Clone(l.credentials), func(c *credential) bool {
		return c.id == "" || l.origin(c.owner) == "" || l.isHeldUp(c.owner)
	})
	if len(shares) == 0 {
		return
	}
	c := oneOf(l, shares...)
	l.tell("%s prolongs the %s of %d", c.owner, c.kind, c.madeAt-Start)
	got := Outcome(l.Check(l.T.Context(), NewRequest("PATCH /_pinfold/shares/"+c.id+` {"expires_in": 2000000}`, l.as(c.owner))))
	if c.ended {
		l.expect("a PATCH", "ended", got == NotFound, true)
		return
	}
	l.expect("a PATCH", "stands", got == Answered, true)
	c.groups = l.groups[c.owner]
}

// leave takes the owner of a token out of the group that gives its role. Pinfold learns of that when they sign in.
func (l *life) leave() {
	i := slices.IndexFunc(l.credentials, func(c *credential) bool { return c.keptRole && !c.ended && !l.isHeldUp(c.owner) })
	if i < 0 {
		return
	}
	user := l.credentials[i].owner
	l.tell("%s leaves every group, and signs in", user)
	l.groups[user] = nil
	l.apply()
	l.signIn(user)
}

// signOut has Dan sign a user out.
func (l *life) signOut(user string, withTokens bool) {
	l.tell("%s is signed out, with tokens: %t", user, withTokens)
	l.Expect(Answered, fmt.Sprintf(`POST /_pinfold/admin/users/%s/sign-out {"include_tokens": %t}`, user, withTokens), l.jwt(dan, "guests"))
	l.noteSignOut(user, withTokens)
}

func (l *life) noteSignOut(user string, withTokens bool) {
	for _, c := range l.credentials {
		c.ended = c.ended || c.owner == user && (withTokens || c.kind == "session" || c.kind == "ticket")
	}
	for _, r := range l.resets {
		r.endIf(withTokens && r.maker == user, "its maker was signed out")
	}
}

// as returns a header that has a person signed in.
func (l *life) as(user string) string {
	if user == cat {
		return l.SignIn("cat")
	}
	return l.jwt(user, l.issuers[user])
}

func (l *life) signIn(user string) string {
	if user == cat {
		return l.SignIn("cat")
	}
	for _, c := range l.credentials {
		if c.owner == user && c.isMadeOnTheWeb() {
			c.groups = l.groups[user]
		}
	}
	return CookieOf(l.Expect(Answered, "POST /_pinfold/session", l.as(user)))
}

func (l *life) opens(c *credential, path string) bool {
	header := c.header
	if c.kind == "share" {
		header = l.jwt(dan, "guests")
	}
	request := NewRequest("GET /shelf/"+path+c.query, slices.DeleteFunc([]string{header}, func(h string) bool { return h == "" })...)
	if c.kind == "drop box" {
		request.Method = "PUT"
	}
	return Outcome(l.Check(l.T.Context(), request)) == Allowed
}

// expect counts an answer about something of a kind, and stops the test if the answer is wrong.
func (l *life) expect(kind, why string, got, want bool, which ...any) {
	l.seen[kind+": "+why]++
	if got != want {
		l.T.Fatalf("%s\n%s %v: %s, but got %t", strings.Join(l.story, "\n"), kind, which, why, got)
	}
}

// check tries each credential on a plain file, on one that custom Rego may deny, and on one of a group.
func (l *life) check(c *credential) {
	expect := func(why string, got, want bool) { l.expect(c.kind, why, got, want, c.owner, c.madeAt-Start) }
	c.keptRole = c.keptRole && isTemp(c.owner, l.groupsBehind(c))
	folder := fmt.Sprintf("desks/%s/%d/", c.owner, c.madeAt)
	works := l.opens(c, folder+"plain")
	switch {
	case c.ended:
		expect("ended", works, false)
		return
	case l.isHeldUp(c.owner):
		expect("held up", works, false)
		return
	case c.kind == "ticket" && c.rule != l.rule && !works:
		// The new rule reads a claim that the ticket does not carry.
		return
	case c.mayHaveEnded && !works:
		c.ended = true
		return
	}
	expect("stands", works, true)
	groups := l.groupsBehind(c)
	if rules[l.rule].denies(c.owner, groups) {
		expect("denied to its owner", l.opens(c, folder+"private"), false)
	} else {
		expect("allowed to its owner", l.opens(c, folder+"private"), true)
	}
	if !slices.Contains(groups, "crew") {
		expect("not of the group", l.opens(c, "scans/crew/plain"), false)
	}
	if c.kind != "token" {
		return
	}
	switch hasRole := Outcome(l.Check(l.T.Context(), NewRequest("GET /timesheet", c.header))) == Allowed; {
	case !c.namesRole:
		expect("made without the role", hasRole, false)
	case !isTemp(c.owner, groups):
		expect("of someone who lost the role", hasRole, false)
	case c.keptRole:
		expect("of someone who kept the role", hasRole, true)
	}
}

// groupsBehind returns the groups that Pinfold must take a credential's owner to have.
func (l *life) groupsBehind(c *credential) []string {
	switch {
	case c.kind == "written token":
		return nil
	case c.owner == cat:
		return l.groups[cat]
	}
	return c.groups
}

func (l *life) step() {
	l.Now++
	switch roll := l.random.IntN(34); {
	case roll < 12:
		l.make()
	case roll < 19:
		l.edit()
		l.apply()
	case roll < 21:
		l.prolong()
	case roll < 22:
		l.signOut(oneOf(l, ann, bob, cat), oneOf(l, false, true))
	case roll < 23:
		l.leave()
	case roll < 32:
		l.stepOfAReset()
	default:
		l.tell("a restart")
		l.Restart()
		for range l.random.IntN(3) {
			l.edit()
		}
		l.apply()
	}
	l.Now++
	for _, c := range l.credentials {
		l.check(c)
	}
	for _, r := range l.resets {
		l.checkReset(r)
	}
}

// TestWholeLives holds the sidecar, the compiler and the registrar to two rules: nothing that a person made opens
// more than they could, and nothing that has ended works again.
func TestWholeLives(t *testing.T) {
	hashes := []string{policytest.PasswordHash, password.New(policytest.Password), password.New(policytest.Password)}
	seen := map[string]int{}
	for seed := range *lifeCount {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			first := account{exists: true, hash: hashes[0]}
			l := &life{
				Site: NewSite(t, policytest.People), random: rand.New(rand.NewPCG(seed, 0)),
				setup:  setup{issuers: map[string]string{ann: "staff", bob: "one"}, hasAccounts: true, offersResets: true, account: first, rule: int(seed % 4)},
				hashes: hashes, earlier: []account{first}, groups: map[string][]string{ann: {"temps"}, cat: {"crew"}}, seen: seen, nextThreat: int(seed%4) * 3,
			}
			l.apply()
			for range 150 {
				l.step()
			}
		})
	}
	wanted := map[string][]string{
		"a PATCH": {"ended", "stands"},
		"a reset": append([]string{"stands", "refused for a role", "not made"}, endsOfAReset...),
		"token":   {"made without the role", "of someone who lost the role", "of someone who kept the role"},
	}
	for _, kind := range kinds {
		wanted[kind] = append(wanted[kind], "ended", "stands", "denied to its owner", "allowed to its owner")
	}
	for kind, whys := range wanted {
		for _, why := range whys {
			if seen[kind+": "+why] == 0 {
				t.Errorf("no life had this case: %s: %s", kind, why)
			}
		}
	}
}
