package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/policy/bundle"
)

// referenced holds the checked Gates, FileBuckets and TokenTargets of a namespace: the objects that any other object may refer to.
type referenced struct {
	gates    map[string]bool
	roles    map[string][]string // The result of declaredRoles for each Gate.
	prefixes map[string][]prefixClaim
	buckets  map[string]*checkedBucket
	aliases  map[string][]*checkedBucket
	targets  map[string]*bundle.Target // An entry is nil for an invalid TokenTarget.
	// forwardingGates names the Gates that forward API tokens.
	forwardingGates []string
}

// namespace holds the checked objects of one namespace. The objects are checked once, and then used to compile every Gate.
type namespace struct {
	referenced

	objects *Objects
	report  *report

	grants      []checkedGrant
	permits     []checkedPermit
	tokens      []checkedToken
	revocations []checkedRevocation
	// accounts is indexed by user ID. An entry is nil if the Account is invalid, or if two Accounts have that user ID.
	accounts map[string]*checkedAccount
	shares   []checkedShare
}

func analyse(objects *Objects) *namespace {
	ns := &namespace{objects: objects, report: newReport(objects.Rejected), referenced: referenced{gates: map[string]bool{}, roles: map[string][]string{}}}
	for _, gate := range objects.Gates {
		ns.gates[gate.Name] = true
		ns.roles[gate.Name] = declaredRoles(&gate.Spec)
	}
	ns.forwardingGates = gatesForwardingTokens(objects.Gates)
	ns.claimPrefixes()
	ns.checkBuckets()
	ns.checkTargets()
	ns.checkIncrementalKinds()
	return ns
}

// checkIncrementalKinds checks the kinds of object that Compiler.Update can compile. If checking one object reads another, dependenciesOf must
// give the two a shared dependency. Otherwise an update will differ from a full compile.
func (ns *namespace) checkIncrementalKinds() {
	ns.checkGrants()
	ns.checkPermits()
	ns.checkAccounts()
	ns.checkTokens()
	ns.checkForwardedTokens()
	ns.checkRevocations()
	ns.checkInvites()
	ns.checkShares()
	ns.warnOfStars()
}

// gateList is an object's spec.gates: the Gates at which the object applies. An empty list means all Gates.
type gateList []v1alpha1.ObjectName

func (l gateList) includes(gate string) bool {
	return len(l) == 0 || slices.Contains(l, v1alpha1.ObjectName(gate))
}

func (l gateList) overlaps(other gateList) bool {
	return len(l) == 0 || slices.ContainsFunc(l, func(gate v1alpha1.ObjectName) bool { return other.includes(string(gate)) })
}

func (ns *namespace) checkGateList(at field, gates gateList) {
	for i, gate := range gates {
		if !ns.gates[string(gate)] {
			at.index(i).unresolved(string(gate), "there is no such Gate: %s", suggest.Nearest(string(gate), maps.Keys(ns.gates), "apply one"))
		}
	}
}

// byName returns a copy of objects sorted by name, so that the order of the input does not affect the output.
func byName[T metav1.Object](objects []T) []T {
	type named struct {
		name  string
		index int
	}
	order := make([]named, len(objects))
	for i, object := range objects {
		order[i] = named{object.GetName(), i}
	}
	slices.SortFunc(order, func(a, b named) int { return cmp.Or(strings.Compare(a.name, b.name), a.index-b.index) })
	sorted := make([]T, len(objects))
	for i, place := range order {
		sorted[i] = objects[place.index]
	}
	return sorted
}

// seconds parses a duration into whole seconds, and reports an invalid one. If text is empty, it uses fallback.
func seconds(at field, text v1alpha1.Duration, fallback time.Duration) int64 {
	if text == "" {
		return int64(fallback / time.Second)
	}
	duration, err := time.ParseDuration(string(text))
	if err != nil || duration < time.Second {
		at.invalid(string(text), "must be a duration of 1s or more, such as 90s, 15m or 720h")
	}
	return int64(duration / time.Second)
}

// sortedStrings returns names as plain strings, sorted and without repeats.
func sortedStrings[T ~string](names []T) []string {
	converted := make([]string, len(names))
	for i, name := range names {
		converted[i] = string(name)
	}
	slices.Sort(converted)
	return slices.Compact(converted)
}
