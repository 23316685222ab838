package policy_test

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"pgregory.net/rapid"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestMain(m *testing.M) {
	// These are defaults, so that runs repeat. The command line overrides them.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var mainGate = gate(`accounts: {prefix: "local:"}, selfService: {tokens: {}, shares: {}, admin: {}},
  identity: {maxTokensPerOwner: 2, issuers: [{issuer: 'https://a.test', audiences: [a]}]}`) +
	docs + object("FileBucket", "narrow", "{gates: [annex]}") + object("TokenTarget", "feed", "{type: feed, id: a}")

func withTwoGates(t *testing.T, more string) *policy.Objects {
	t.Helper()
	objects := policytest.Objects(t, mainGate+more)
	annex := policytest.Objects(t, object("Gate", "annex", "{roles: [{name: editor}], selfService: {shares: {disableLinks: true}}, identity: {maxTokensPerOwner: 1}}"))
	objects.Add(annex.Gates[0])
	return objects
}

// pick draws from few values, so that objects meet as rivals, owners and holders of one subject.
func pick[T any](t *rapid.T, values ...T) T { return rapid.SampledFrom(values).Draw(t, "") }

func drawMember(t *rapid.T) metav1.Object {
	meta := metav1.ObjectMeta{Name: pick(t, "a", "b", "c", "d"), Labels: pick(t, nil, map[string]string{v1alpha1.LabelMadeBy: "main"})}
	user := pick[v1alpha1.Identifier](t, "local:ann", "local:ann", "local:bob", "cy", " cy")
	subjects := pick(t, []v1alpha1.Subject{{User: user}}, []v1alpha1.Subject{{Group: "staff"}, {User: user}}, nil)
	ownerSubjects := pick(t, nil, []v1alpha1.Subject{{Group: "local:staff"}})
	gates := pick(t, nil, nil, []v1alpha1.ObjectName{"annex"}, []v1alpha1.ObjectName{"main", "missing"})
	files := v1alpha1.Files{Bucket: pick[v1alpha1.ObjectName](t, "docs", "docs", "narrow", "missing"), Root: pick(t, "x", "y/z", "x", "..")}
	hash := policytest.TokenHash(pick(t, "1", "2", "3", "4", "5"))
	when := func() *metav1.Time { return pick(t, nil, new(metav1.Unix(10, 0)), new(metav1.Unix(20, 0))) }
	seldom := func() bool { return pick(t, false, false, true) }
	switch pick(t, "PathGrant", "Permit", "APIToken", "APIToken", "Share", "Account", "Revocation", "Invite") {
	case "PathGrant":
		return &v1alpha1.PathGrant{ObjectMeta: meta, Spec: v1alpha1.PathGrantSpec{Subjects: subjects, Bucket: files.Bucket, Root: files.Root, Gates: gates}}
	case "Permit":
		return &v1alpha1.Permit{ObjectMeta: meta, Spec: v1alpha1.PermitSpec{Subjects: subjects, Role: pick[v1alpha1.Identifier](t, "admin", "keeper", "undeclared"), Gates: gates}}
	case "APIToken":
		return &v1alpha1.APIToken{ObjectMeta: meta, Spec: v1alpha1.APITokenSpec{
			Hash: pick(t, hash, hash, hash, "none"), Owner: user, Scope: "read", IssuedAt: when(), ExpiresAt: when(), Revoked: seldom(),
			Gates: gates, OwnerSubjects: ownerSubjects, Targets: pick(t, nil, []v1alpha1.ObjectName{"feed", "missing"}),
		}}
	case "Share":
		return &v1alpha1.Share{ObjectMeta: meta, Spec: v1alpha1.ShareSpec{
			Owner: pick(t, user, "local:bob"), Subjects: subjects, LinkHash: pick(t, "", v1alpha1.SecretHash(hash)), Files: files,
			IssuedAt: when(), Revoked: seldom(), Gates: gates, OwnerSubjects: ownerSubjects,
		}}
	case "Account":
		return &v1alpha1.Account{ObjectMeta: meta, Spec: v1alpha1.AccountSpec{
			Prefix: "local:", Username: pick[v1alpha1.Username](t, "ann", "ANN", "bob", "dee"), Email: pick[v1alpha1.Email](t, "", "a@b.test", "A@b.test"),
			PasswordHash: pick(t, policytest.PasswordHash, policytest.PasswordHash, "none"), PasswordChangedAt: when(), Groups: pick(t, nil, []v1alpha1.Identifier{"staff"}),
		}}
	case "Revocation":
		return &v1alpha1.Revocation{ObjectMeta: meta, Spec: v1alpha1.RevocationSpec{
			User: user, IssuedBefore: when(), IncludeAPITokens: seldom(), Disabled: seldom(), PauseAPITokens: seldom(), Gates: &gates,
		}}
	}
	return &v1alpha1.Invite{ObjectMeta: meta, Spec: v1alpha1.InviteSpec{Prefix: pick[v1alpha1.Prefix](t, "local:", "other:"), ClaimedBy: pick[v1alpha1.Username](t, "", "ann")}}
}

func idOf(object metav1.Object) string {
	return reflect.TypeOf(object).Elem().Name() + "/" + object.GetName()
}

// drawChange applies a few deletions, edits and additions to members, and returns them as a Compiler takes them.
func drawChange(t *rapid.T, members map[string]metav1.Object) (removed, added []metav1.Object) {
	for _, object := range rapid.SliceOfNDistinct(rapid.Custom(drawMember), 1, 4, idOf).Draw(t, "objects") {
		if old := members[idOf(object)]; old != nil {
			removed = append(removed, old)
			delete(members, idOf(object))
		}
		if pick(t, true, true, false) {
			added = append(added, object)
			members[idOf(object)] = object
		}
	}
	return removed, added
}

// sameResult takes an empty list for none.
func sameResult(a, b *policy.Result) bool {
	return reflect.DeepEqual(a.Bundle, b.Bundle) && reflect.DeepEqual(a.Secrets, b.Secrets) && slices.Equal(a.Retired, b.Retired)
}

func sortedChanges(changes []bundle.Change) []bundle.Change {
	return slices.SortedFunc(slices.Values(changes), func(a, b bundle.Change) int {
		return cmp.Or(cmp.Compare(a.Index, b.Index), cmp.Compare(a.Key, b.Key))
	})
}

func TestUpdatesEqualAFullCompile(t *testing.T) {
	frame := withTwoGates(t, "")
	// Twins, as files can have, are never changed here, but their neighbours are.
	for _, owner := range []v1alpha1.Identifier{"local:ann", "local:bob"} {
		frame.Add(&v1alpha1.Share{ObjectMeta: metav1.ObjectMeta{Name: "twin"}, Spec: v1alpha1.ShareSpec{Owner: owner, Files: v1alpha1.Files{Bucket: "missing", Root: ".."}}})
	}
	frame.Rejected = []policy.Diagnostic{{Class: policy.Invalid, Kind: v1alpha1.KindShare, Name: "twin", Field: "metadata.name"}}
	changed := map[string]bool{}
	rapid.Check(t, func(t *rapid.T) {
		members := map[string]metav1.Object{}
		objects := func() *policy.Objects {
			all := *frame
			all.Shares = slices.Clone(all.Shares)
			for _, id := range slices.Sorted(maps.Keys(members)) {
				all.Add(members[id])
			}
			return &all
		}
		for range 6 {
			drawChange(t, members)
		}
		compiler, previous, err := policy.NewCompiler(objects())
		if err != nil {
			t.Fatal(err)
		}
		diagnostics := slices.Clone(previous.Diagnostics)
		for range 12 {
			got, err := compiler.Update(drawChange(t, members))
			want, wantDiagnostics, fullErr := policy.CompileAll(objects())
			if err != nil || fullErr != nil {
				t.Fatal(err, fullErr)
			}
			for name, result := range want {
				if !sameResult(got.Results[name], result) {
					t.Fatalf("at %s the update gives\n%+v\nand a full compile\n%+v", name, got.Results[name].Bundle.Data, result.Bundle.Data)
				}
				// This also shows that the earlier result is as it was.
				changes := sortedChanges(bundle.Changes(&previous.Results[name].Bundle.Data, &result.Bundle.Data))
				if !slices.Equal(sortedChanges(got.Changes[name]), changes) {
					t.Fatalf("at %s the changes are %v, want %v", name, got.Changes[name], changes)
				}
				for _, change := range changes {
					changed[change.Index] = true
				}
			}
			diagnostics = withOutcome(diagnostics, got, members)
			if !slices.Equal(diagnostics, wantDiagnostics) {
				t.Fatalf("the diagnostics are\n%v\nwant\n%v", diagnostics, wantDiagnostics)
			}
			previous = got
		}
	})
	equal(t, "the indexes that changed", slices.Sorted(maps.Keys(changed)), []string{
		"account_emails", "accounts", "assignments", "grants", "invites", "links", "owned", "permits", "received", "revocations", "shares", "token_hashes", "tokens",
	})
}

// withOutcome replaces the diagnostics of the objects that were checked, and drops those of the members that are gone.
func withOutcome(diagnostics []policy.Diagnostic, outcome *policy.Outcome, members map[string]metav1.Object) []policy.Diagnostic {
	diagnostics = slices.DeleteFunc(diagnostics, func(d policy.Diagnostic) bool {
		id := d.Kind + "/" + d.Name
		gone := len(d.Name) == 1 && members[id] == nil
		return gone || slices.ContainsFunc(outcome.Checked, func(object metav1.Object) bool { return idOf(object) == id })
	})
	diagnostics = append(diagnostics, outcome.Diagnostics...)
	slices.SortStableFunc(diagnostics, func(a, b policy.Diagnostic) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
	return diagnostics
}

func TestAnUpdateChecksOnlyWhatItTouches(t *testing.T) {
	yaml := ""
	for i := range 50 {
		yaml += token(fmt.Sprint("t", i), fmt.Sprint(i), fmt.Sprintf("owner: u%d, scope: read", i/2))
		yaml += object("PathGrant", fmt.Sprint("g", i), "{subjects: [{group: staff}], bucket: docs, root: a}")
	}
	objects := withTwoGates(t, yaml)
	compiler, _, err := policy.NewCompiler(objects)
	must(t, err)
	outcome, err := compiler.Update([]metav1.Object{objects.APITokens[0], objects.PathGrants[0]}, nil)
	must(t, err)
	equal(t, "the objects checked", len(outcome.Checked), 1)
}

func TestWhatNeedsARecompile(t *testing.T) {
	objects := withTwoGates(t, token("broken", "1", "owner: ann, scope: read"))
	objects.Rejected = []policy.Diagnostic{{Class: policy.Invalid, Kind: v1alpha1.KindAPIToken, Name: "broken"}}
	compiler, _, err := policy.NewCompiler(objects)
	must(t, err)
	for _, object := range []metav1.Object{objects.Gates[0], objects.FileBuckets[0], objects.TokenTargets[0], objects.APITokens[0]} {
		if _, err := compiler.Update([]metav1.Object{object}, nil); !errors.Is(err, policy.ErrRecompile) {
			t.Errorf("removing %s: %v", idOf(object), err)
		}
	}
}
