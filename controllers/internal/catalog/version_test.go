package catalog

import (
	"bytes"
	"fmt"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy/bundle"
)

func archive(t *testing.T, v *Version, from string) ([]byte, bool) {
	t.Helper()
	content, isDelta, err := v.Archive(from)
	if err != nil {
		t.Fatal(err)
	}
	return content, isDelta
}

func TestARevocationTravelsAsASmallDelta(t *testing.T) {
	objects := drive()
	for i := range 1000 {
		objects.put(grant(fmt.Sprint("user", i)))
	}
	c := New(objects, objects)
	first := refreshed(t, c, rulesPart)
	objects.put(revocation("ann"))
	second := refreshed(t, c, revocationsPart)
	objects.remove("grant-ann")
	last := refreshed(t, c, rulesPart)
	if data := last.Bundle.Data; data.Revocations["ann"].CutOff != 1000 || len(data.FormerGrants[bundle.UserKey("ann")]) != 1 {
		t.Fatalf("the Revocations are %v, and the former grants %v", data.Revocations, data.FormerGrants)
	}

	for _, hop := range [][2]*Version{{first, second}, {second, last}, {first, last}} {
		from := hop[0]
		to := hop[1]
		delta, isDelta := archive(t, to, from.ETag)
		if !isDelta || len(delta) > 500 {
			t.Fatalf("from %s to %s takes %d bytes (delta: %t)", from.ETag, to.ETag, len(delta), isDelta)
		}
		got, err := from.Bundle.ReadDelta(bytes.NewReader(delta))
		if err != nil {
			t.Fatal(err)
		}
		var written bytes.Buffer
		if want, _ := archive(t, to, ""); got.Write(&written) != nil || !bytes.Equal(written.Bytes(), want) {
			t.Errorf("the delta from %s does not lead to %s", from.ETag, to.ETag)
		}
	}
}

func TestASnapshotWhereNoDeltaWillDo(t *testing.T) {
	objects := drive()
	c := New(objects, objects)
	first := refreshed(t, c, rulesPart)
	foreign := refreshed(t, New(objects, objects), rulesPart)
	objects.put(revocation("ann"))
	if _, isDelta := archive(t, refreshed(t, c, revocationsPart), foreign.ETag); isDelta {
		t.Error("there is a delta from another replica's ETag")
	}

	routed := gate("drive", v1alpha1.Route{Match: "GET /new"})
	routed.Generation = 2
	objects.put(routed)
	withRoute := refreshed(t, c, rulesPart)
	if _, isDelta := archive(t, withRoute, first.ETag); isDelta {
		t.Error("there is a delta across a change of modules")
	}

	latest := withRoute
	rules := c.namespace(tenant).published[rulesPart].gates["drive"]
	for i := range maxSteps + 1 {
		if _, isDelta := archive(t, latest, withRoute.ETag); i == maxSteps && !isDelta {
			t.Error("there is no delta of maxSteps steps")
		}
		latest = newVersion(rules, &bundle.Bundle{Revision: fmt.Sprint(i)}, fmt.Sprint(i), latest, nil)
	}
	if _, isDelta := archive(t, latest, withRoute.ETag); isDelta {
		t.Error("there is a delta of more than maxSteps steps")
	}
}

func TestReplicasAgreeOnTheRevision(t *testing.T) {
	objects := drive(grant("bob"), secret(operatorapi.KeySecretName("drive"), string(bundle.GeneratedTicketKey), "key"))
	old := New(objects, objects)
	young := New(objects, objects)
	refreshed(t, old, rulesPart)
	objects.put(revocation("ann")).remove("grant-bob")
	a := refreshed(t, old, rulesPart)
	b := refreshed(t, young, rulesPart)
	if a.Bundle.Revision != b.Bundle.Revision || a.SecretsVersion != b.SecretsVersion {
		t.Errorf("one has %s and %s, the other %s and %s", a.Bundle.Revision, a.SecretsVersion, b.Bundle.Revision, b.SecretsVersion)
	}
	if !old.Issued(a.ETag) || old.Issued(b.ETag) || old.Issued("") {
		t.Errorf("the replica that issued %s cannot tell that from %s, or from none", a.ETag, b.ETag)
	}
}

func TestWhatChangesTheRevision(t *testing.T) {
	keys := func(value string) client.Object {
		return secret(operatorapi.KeySecretName("drive"), string(bundle.GeneratedTicketKey), value)
	}
	for name, test := range map[string]struct {
		change            client.Object
		revision, secrets bool
	}{
		"its Secret":     {change: keys("second"), revision: true, secrets: true},
		"a grant":        {change: grant("bob"), revision: true},
		"a Revocation":   {change: revocation("ann"), revision: true},
		"another Secret": {change: secret("unused", "key", "value")},
		"another Gate":   {change: gate("other")},
	} {
		objects := drive(keys("first"))
		c := New(objects, objects)
		before := refreshed(t, c, rulesPart)
		objects.put(test.change)
		after := refreshed(t, c, rulesPart)
		got := [3]bool{before.Bundle.Revision != after.Bundle.Revision, before.ETag != after.ETag, before.SecretsVersion != after.SecretsVersion}
		if want := [3]bool{test.revision, test.revision, test.secrets}; got != want {
			t.Errorf("%s changes revision, ETag and secrets: %v, want %v", name, got, want)
		}
	}
}

// An account is in no bundle, and taking one off the list must still reach whoever checks it.
func TestAVersionHasTheLatestGate(t *testing.T) {
	objects := drive()
	c := New(objects, objects)
	before := refreshed(t, c, rulesPart)
	edited := gate("drive")
	edited.Generation = 2
	edited.Spec.Workload = &v1alpha1.Workload{ServiceAccounts: []v1alpha1.ObjectName{"new"}}
	objects.put(edited)
	if after := refreshed(t, c, rulesPart); after.ETag != before.ETag || after.Gate.Generation != 2 {
		t.Errorf("%s became %s, with generation %d", before.ETag, after.ETag, after.Gate.Generation)
	}
}
