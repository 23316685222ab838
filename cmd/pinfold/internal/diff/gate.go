package diff

import (
	"bytes"
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

const anyCaller = "any caller"

// compareGates compares the Gate itself: its settings, issuers, secrets, buckets, mode and routes.
func (c *comparison) compareGates() {
	switch {
	case c.after.spec == nil:
		c.note(Loss, anyCaller, "the Gate is gone, so every request is refused")
		return
	case c.before.spec == nil:
		c.note(Gain, anyCaller, "the Gate is new")
	default:
		c.compareSettings()
		c.compareSelfService()
		c.compareIssuers()
		c.compareSecrets()
		c.compareBuckets()
	}
	switch {
	case c.after.data.Gate.Shadow && !c.before.data.Gate.Shadow:
		c.note(Gain, anyCaller, "everything: in Shadow mode, refusals are only logged")
	case c.before.data.Gate.Shadow && !c.after.data.Gate.Shadow:
		c.note(Loss, anyCaller, "all that the policy refuses, which Shadow mode only logged")
	}
	c.compareRoutes()
}

func (c *comparison) compareSettings() {
	settings := func(spec v1alpha1.GateSpec) map[string]json.RawMessage {
		spec.SelfService = unjudgedSpec(spec.SelfService)
		spec.Mode = ""
		spec.Routes = nil
		spec.StrictQuery = nil
		spec.Browser.Title = ""
		spec.Rego = strings.TrimSpace(spec.Rego)
		if spec.Workload != nil {
			spec.Workload = new(*spec.Workload)
			spec.Workload.Resources = v1alpha1.Workload{}.Resources
		}
		return membersOf(spec)
	}
	was := settings(*c.before.spec)
	is := settings(*c.after.spec)
	for _, name := range changedMembers(was, is) {
		switch {
		case name == "rego" && was[name] == nil:
			c.note(Loss, anyCaller, "whatever the new custom Rego denies")
		case name == "rego" && is[name] == nil:
			c.note(Gain, anyCaller, "whatever the custom Rego denied, which is gone")
		case name == "rego":
			c.note(Unknown, anyCaller, "the custom Rego has changed")
		default:
			c.note(Unknown, anyCaller, "the Gate's %s has changed", withChangedMembers(name, was[name], is[name]))
		}
	}
}

// compareIssuers notes an issuer whose effect changes although its spec does not, as when another Gate gives up the issuer's prefix.
func (c *comparison) compareIssuers() {
	if !reflect.DeepEqual(c.before.spec.Identity.Issuers, c.after.spec.Identity.Issuers) {
		return
	}
	before := c.before.issuers()
	after := c.after.issuers()
	for _, id := range keysOf(before, after) {
		who := "users of the issuer " + id
		if inBoth(id, before, after) {
			noteUnjudged(c, who, "the issuer", before[id], after[id], nil)
		} else {
			c.note(lossIf(after[id] == nil), who, "signing in")
		}
	}
}

func (s *side) issuers() map[string]*bundle.Issuer {
	issuers := map[string]*bundle.Issuer{}
	for _, issuer := range s.data.Gate.Issuers {
		issuers[issuer.ID()] = &issuer
	}
	return issuers
}

// membersOf returns the members of a value's JSON, or nil if that JSON is not an object.
func membersOf[T any](value T) (members map[string]json.RawMessage) {
	encoded, _ := json.Marshal(value) //nolint:errchkjson // The API's types always encode.
	_ = json.Unmarshal(encoded, &members)
	return members
}

func changedMembers(was, is map[string]json.RawMessage) []string {
	return slices.DeleteFunc(keysOf(was, is), func(name string) bool { return bytes.Equal(was[name], is[name]) })
}

// withChangedMembers returns a setting's name with the names of its changed members. It never quotes a value, which may be a secret.
func withChangedMembers(name string, was, is json.RawMessage) string {
	if parts := changedMembers(membersOf(was), membersOf(is)); len(parts) > 0 {
		return name + " (" + strings.Join(parts, ", ") + ")"
	}
	return name
}

// compareSecrets notes new and changed Secret entries. It ignores removed entries, because files in version control lack the Secrets.
func (c *comparison) compareSecrets() {
	for _, id := range slices.Sorted(maps.Keys(c.after.result.Secrets)) {
		if _, isPassword := id.PasswordUser(); !isPassword && !bytes.Equal(c.before.result.Secrets[id], c.after.result.Secrets[id]) {
			c.note(Unknown, anyCaller, "the Secret entry %s is new, or has changed", id)
		}
	}
}

func (c *comparison) compareBuckets() {
	was := c.before.data
	is := c.after.data
	for _, id := range keysOf(was.Buckets, is.Buckets) {
		before, existed := was.Buckets[id]
		after, exists := is.Buckets[id]
		if existed && before.Name != after.Name && id != before.Name {
			c.note(Loss, "holders of grants in "+before.Name, "the files that requests name as the bucket %s", id)
		}
		if exists && before.Name != after.Name && id != after.Name {
			c.note(Gain, "holders of grants in "+after.Name, "the files that requests name as the bucket %s", id)
		}
		if !existed || id != after.Name {
			continue
		}
		if before.SignOut != after.SignOut {
			c.note(lossIf(after.SignOut), "holders of grants in "+id, "staying signed in after reaching outside their roots")
		}
		if !reflect.DeepEqual(was.Gate.S3Buckets[id], is.Gate.S3Buckets[id]) {
			c.note(Unknown, "holders of grants in "+id, "the bucket's s3 has changed")
		}
	}
}

func lossIf(condition bool) Effect {
	if condition {
		return Loss
	}
	return Gain
}
