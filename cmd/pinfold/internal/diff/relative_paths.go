package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/sets"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// A relative path starts at its base: the root of the caller's first grant in the bucket, by name, among the grants of all their subjects. If
// the base changes for anyone, it also changes for a caller who has only the subjects of the old and the new first grant. So this file needs
// to compare only pairs of subjects.

// holding is the grants that one or more subjects hold, before and after the change.
type holding struct{ before, after []bundle.Grant }

func (h holding) with(other holding) holding {
	return holding{slices.Concat(h.before, other.before), slices.Concat(h.after, other.after)}
}

func (c *comparison) holdingOf(subject string) holding {
	return holding{c.before.grants()[subject], c.after.grants()[subject]}
}

// compareBases notes the callers whose relative paths may start at another root. It must run after compareCallers, whose gains it reads.
func (c *comparison) compareBases(callers []caller) {
	isRelative := func(route v1alpha1.Route) bool {
		return slices.ContainsFunc(route.Files, func(file v1alpha1.FileCheck) bool { return file.RelativeToRoot })
	}
	if c.before.spec == nil || c.after.spec == nil || !slices.ContainsFunc(c.after.spec.Routes, isRelative) {
		return
	}
	others := keysOf(c.before.grants(), c.after.grants())
	for _, who := range callers {
		if who.before == nil || who.after == nil || who.after.Link != "" {
			continue
		}
		own := holding{c.before.grantsOf(who.before, who.subject), c.after.grantsOf(who.after, who.subject)}
		if slices.EqualFunc(own.before, own.after, startsAlike) {
			continue
		}
		gains := c.mayGain(who.name) || c.mayGain(nameOf(everyone))
		noted := map[string]bool{}
		note := func(held holding, condition string) {
			for _, bucket := range c.movedBases(held, gains) {
				if !noted[bucket] {
					noted[bucket] = true
					c.note(Unknown, who.name, "their relative paths in %s may start at another root%s", bucket, condition)
				}
			}
		}
		note(own, "")
		for _, other := range others {
			if who.isSubject && !c.hasAccount(who.after.User.Subject) && other != who.subject && other != everyone && canBeOnePerson(who.subject, other) {
				note(own.with(c.holdingOf(other)), ", if they also have the grants of "+nameOf(other))
			}
		}
	}
}

func startsAlike(a, b bundle.Grant) bool {
	return a.Name == b.Name && a.Bucket == b.Bucket && a.Root == b.Root && a.GroupKeys == b.GroupKeys && a.ExpiresAt == b.ExpiresAt
}

// grantsOf returns a caller's grants: through the subject, through everyone, and through the other subjects of an Account or token.
func (s *side) grantsOf(who *trial.Caller, subject string) (grants []bundle.Grant) {
	var further bundle.OwnerSubjects
	if who.Token != "" {
		further = s.data.Tokens[who.Token].OwnerSubjects
	} else if account, exists := s.data.Accounts[who.User.Subject]; exists {
		further.OwnerSubjects = []string{bundle.EmailKey(account.Email)}
		for _, group := range account.Groups {
			further.OwnerSubjects = append(further.OwnerSubjects, bundle.GroupKey(group))
		}
	}
	for _, key := range further.OwnerSubjects {
		for _, grant := range s.grants()[key] {
			if further.Until != 0 {
				grant.ExpiresAt = min(cmp.Or(grant.ExpiresAt, further.Until), further.Until)
			}
			grants = append(grants, grant)
		}
	}
	grants = slices.Concat(grants, s.grants()[cmp.Or(subject, bundle.UserKey(who.User.Subject))], s.grants()[everyone])
	for i, grant := range grants {
		// A template gives other roots when the caller's email or groups differ, so they become part of what is compared.
		if further.OwnerSubjects != nil && (grant.GroupKeys != "" || strings.Contains(grant.Root, "$(user.email)")) {
			grants[i].GroupKeys += fmt.Sprint(further)
		}
	}
	return grants
}

// movedBases returns the buckets whose base may differ between the sides, now or later. A base where there was none counts too, unless gains
// says that the holders already have a gain: a Share may have given them the same access, but never gives a base.
func (c *comparison) movedBases(held holding, gains bool) []string {
	moved := sets.New[string]()
	moments := sets.New(c.now.Unix())
	for _, grant := range slices.Concat(held.before, held.after) {
		moments.Insert(max(grant.ExpiresAt, c.now.Unix()))
	}
	for at := range moments {
		was := basesAt(held.before, at)
		for bucket, is := range basesAt(held.after, at) {
			common := min(len(was[bucket]), len(is))
			if !slices.Equal(was[bucket][:common], is[:common]) || len(is) > common && !gains {
				moved.Insert(bucket)
			}
		}
	}
	return sets.List(moved)
}

// basesAt returns, by bucket and in order, the roots that may be the base at a time. There can be several, because a root with a template is
// skipped for a caller who has no value for the template.
func basesAt(grants []bundle.Grant, at int64) map[string][]string {
	bases := map[string][]string{}
	settled := map[string]bool{}
	for _, grant := range slices.SortedFunc(slices.Values(grants), func(a, b bundle.Grant) int { return cmp.Compare(a.Name, b.Name) }) {
		base := grant.Root + " " + grant.GroupKeys
		if isLive := grant.ExpiresAt == 0 || grant.ExpiresAt > at; isLive && !settled[grant.Bucket] && !slices.Contains(bases[grant.Bucket], base) {
			bases[grant.Bucket] = append(bases[grant.Bucket], base)
			settled[grant.Bucket] = !strings.Contains(grant.Root, "$(")
		}
	}
	return bases
}
