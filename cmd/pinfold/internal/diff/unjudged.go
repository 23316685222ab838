package diff

import (
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
)

// These lists make sure that no change goes unreported. They name, as in the bundle's JSON, the parts that the rest of this package judges
// and the parts that affect no decision. A change to any other part is Unknown.
var (
	judgedIndexes = []string{
		"gate", "buckets", "grants", "permits", "tokens", "token_hashes", "revocations", "accounts", "account_emails", "shares", "received", "links",
		"owned", "assignments", "invites",
	}
	judgedOfGate  = []string{"shadow", "issuers", "routes", "custom", "s3_buckets", "site"}
	judgedOfRoute = []string{
		"closed", "requires", "anonymous", "hide", "takes_users", "takes_links", "takes_tokens", "takes_basic", "needs_role", "owner", "files", "targets",
		"once", "once_ttl", "ticket", "webhook", "watched", "reads_body", "response_headers", "strict_query",
	}
	judgedOfBucket     = []string{"name", "workspace", "sign_out"}
	judgedOfRevocation = []string{"cut_off", "token_cut_off", "disabled"}
	judgedOfAccount    = []string{"username", "address", "email", "groups", "must_change_password", "stamp", "set_directly", "created_at"}
	judgedOfToken      = []string{
		"hash", "owner", "workspace", "scope", "targets", "roles", "files", "issued_at", "expires_at", "owner_subjects", "until",
		"display_name", "display_prefix", "claims_digest",
	}
	judgedOfShare = []string{
		"bucket", "root", "operations", "owner", "to", "issued_at", "expires_at", "ended", "owner_subjects", "until", "claims_digest",
		"root_type", "has_password",
	}
)

// noteUnjudged notes as Unknown the JSON members that differ between was and is, other than the judged members. It notes nothing if a Change
// for the same callers, or for any caller, already counts as a gain.
func noteUnjudged[T any](c *comparison, who, what string, was, is T, judged []string) {
	changed := slices.DeleteFunc(changedMembers(membersOf(was), membersOf(is)), func(name string) bool { return slices.Contains(judged, name) })
	if len(changed) > 0 && !c.mayGain(who) {
		c.note(Unknown, who, "%s has changed (%s)", what, strings.ReplaceAll(strings.Join(changed, ", "), "_", " "))
	}
}

// mayGain reports whether a Change that is already noted for who, or for any caller, counts as a gain.
func (c *comparison) mayGain(who string) bool {
	return slices.ContainsFunc(c.changes, func(change Change) bool {
		return change.Effect != Loss && (change.Who == who || change.Who == anyCaller)
	})
}

// compareCompiledRoute notes changes that the compiler derives from a route's fields. For instance, adding a check may lift the limit on the
// size of bodies.
func (c *comparison) compareCompiledRoute(who string, was, is *bundle.Route) {
	judged := judgedOfRoute
	if is.MaxBodyBytes != 0 && (was.MaxBodyBytes == 0 || is.MaxBodyBytes < was.MaxBodyBytes) {
		judged = append(slices.Clip(judged), "max_body_bytes")
	}
	noteUnjudged(c, who, "the route", was, is, judged)
}

// compareRest notes any remaining change in a Gate that exists on both sides. It must run after the other comparisons.
func (c *comparison) compareRest() {
	if c.before.spec == nil || c.after.spec == nil {
		return
	}
	was := c.before.data
	is := c.after.data
	noteUnjudged(c, anyCaller, "the compiled Gate", unjudgedGate(was.Gate), unjudgedGate(is.Gate), judgedOfGate)
	for _, change := range bundle.Changes(was, is) {
		key := change.Key
		user := nameOf(bundle.UserKey(key))
		switch {
		case !slices.Contains(judgedIndexes, change.Index) && !c.mayGain(anyCaller):
			c.note(Unknown, anyCaller, "the compiled policy has changed (%s)", strings.ReplaceAll(change.Index, "_", " "))
		case change.Index == "buckets" && inBoth(key, was.Buckets, is.Buckets):
			noteUnjudged(c, "holders of grants in "+key, "the bucket", was.Buckets[key], is.Buckets[key], judgedOfBucket)
		case change.Index == bundle.RevocationsIndex:
			noteUnjudged(c, user, "their sign-out", was.Revocations[key], is.Revocations[key], judgedOfRevocation)
		case change.Index == bundle.AccountsIndex && inBoth(key, was.Accounts, is.Accounts):
			noteUnjudged(c, user, "their Account", was.Accounts[key], is.Accounts[key], judgedOfAccount)
		case change.Index == "shares" && inBoth(key, was.Shares, is.Shares) && !is.Shares[key].Ended:
			noteUnjudged(c, "holders of Share/"+key, "the Share", was.Shares[key], is.Shares[key], c.judgedOfCredential(judgedOfShare))
		}
	}
}

func inBoth[V any](key string, a, b map[string]V) bool {
	_, inA := a[key]
	_, inB := b[key]
	return inA && inB
}

// compareRestOfToken notes any remaining change in a token that exists on both sides.
func (c *comparison) compareRestOfToken(who caller) {
	if who.before == nil || who.after == nil || who.after.Token == "" {
		return
	}
	noteUnjudged(c, who.name, "the token", c.before.data.Tokens[who.before.Token], c.after.data.Tokens[who.after.Token], c.judgedOfCredential(judgedOfToken))
}

// judgedOfCredential adjusts the judged members of a token or Share for what only custom Rego reads. It counts custom Rego only if both sides
// have it, because adding or removing custom Rego is a Change of its own.
func (c *comparison) judgedOfCredential(judged []string) []string {
	if !c.before.hasRego() || !c.after.hasRego() {
		return append(slices.Clip(judged), "owner_claims")
	}
	// A custom rule may refuse a higher scope and allow a lower scope, so no change of scope can be judged.
	return slices.DeleteFunc(slices.Clone(judged), func(name string) bool { return name == "scope" })
}

func (s *side) hasRego() bool { return s.data.Gate.Custom != nil }

// reads reports whether a user's email, groups or roles, as member names, reach the Gate's custom Rego, or reach the app in a header.
// An assertion holds all three.
func (s *side) reads(member string) bool {
	gate := &s.data.Gate
	if gate.Assertion != nil {
		return true
	}
	inHeader := func(template string) bool { return strings.Contains(template, "$(user."+member+")") }
	return s.hasRego() && slices.Contains(gate.Custom.Reads, member) || slices.ContainsFunc(slices.Collect(maps.Values(gate.RequestHeaders)), inHeader)
}

// noteIfRead notes as Unknown a change to a caller's email, groups or roles that custom Rego or the app reads, since Pinfold's own Rego
// cannot tell the effect. Even the loss of a value can give access, if a rule denies by that value.
func (c *comparison) noteIfRead(who, member string) {
	if c.after.reads(member) {
		c.note(Unknown, who, "the Gate's custom Rego or its app reads their changed %s", member)
	}
}
