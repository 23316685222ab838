package catalog

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestAStatusChangeCompilesNothing(t *testing.T) {
	objects := drive()
	c := New(objects, objects)
	refreshed(t, c, rulesPart)
	before := c.Snapshot(tenant)
	c.Subscribe(func(key Key) { t.Errorf("told of %v", key) })

	changed := grant("ann")
	changed.Status.Conditions = []metav1.Condition{{Type: v1alpha1.ConditionReady}}
	objects.put(changed)
	refreshed(t, c, rulesPart)
	if c.Snapshot(tenant) != before {
		t.Error("there is a new Snapshot")
	}
}

func TestAVerdictSpeaksForOneGeneration(t *testing.T) {
	objects := drive()
	c := New(objects, objects)
	refreshed(t, c, rulesPart)
	var heard []string
	c.Subscribe(func(key Key) { heard = append(heard, key.Name) })

	edited := grant("ann")
	remade := grant("ann")
	edited.Generation = 2
	edited.Spec.Root = "../up"
	remade.UID = "another"
	for _, unseen := range []*v1alpha1.PathGrant{edited, remade} {
		if _, found := c.Snapshot(tenant).Verdict(v1alpha1.KindPathGrant, unseen); found {
			t.Errorf("there is a verdict on generation %d of %s", unseen.Generation, unseen.UID)
		}
	}
	objects.put(edited)
	if grants := refreshed(t, c, rulesPart).Bundle.Data.Grants; !reflect.DeepEqual(grants, bundle.NewGrantIndex(nil)) {
		t.Errorf("the invalid grant gives %v", grants)
	}
	verdict, found := c.Snapshot(tenant).Verdict(v1alpha1.KindPathGrant, edited)
	if !found || len(verdict.Diagnostics) != 1 || verdict.Diagnostics[0].Class != policy.Invalid {
		t.Errorf("the verdict is %+v", verdict)
	}
	if want := []string{"grant-ann", "drive"}; !slices.Equal(heard, want) {
		t.Errorf("told of %v, want %v", heard, want)
	}
}

func TestRulesNeverOvertakeARevocation(t *testing.T) {
	objects := drive()
	c := New(objects, objects)
	objects.beforeList = func(kind string) {
		if kind == v1alpha1.KindPathGrant {
			objects.put(revocation("bob"), grant("bob"))
		}
	}
	data := refreshed(t, c, rulesPart).Bundle.Data
	if len(data.Grants.Of(bundle.UserKey("bob"))) != 1 || data.Revocations["bob"].CutOff == 0 {
		t.Errorf("the grants are %v, and the Revocations %v", data.Grants, data.Revocations)
	}
}

func TestARevocationDoesNotWaitForTheRules(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		objects := drive()
		c := New(objects, objects)
		refreshed(t, c, rulesPart)
		objects.beforeList = func(kind string) {
			if kind == v1alpha1.KindPathGrant {
				<-t.Context().Done()
			}
		}
		c.namespace(tenant).parts[rulesPart].stale.addAll()
		go func() { _ = c.refresh(t.Context(), c.namespace(tenant), rulesPart) }()
		synctest.Wait()

		objects.put(revocation("ann"))
		if refreshed(t, c, revocationsPart).Bundle.Data.Revocations["ann"].CutOff == 0 {
			t.Error("the Revocation is not published")
		}
	})
}

func TestAGateGetsOnlyItsOwnSecrets(t *testing.T) {
	hook := v1alpha1.Route{
		Match: "POST /hook", Accept: []v1alpha1.CredentialKind{"webhook"},
		Webhook: &v1alpha1.Webhook{Header: "x-secret", SecretRef: v1alpha1.SecretKeyRef{Name: "hook", Key: "value"}},
	}
	ticketKey := string(bundle.GeneratedTicketKey)
	objects := drive(gate("other", hook), secret("hook", "value", "hook's"),
		secret(operatorapi.KeySecretName("drive"), ticketKey, "drive's"), secret(operatorapi.KeySecretName("other"), ticketKey, "other's"))
	c := New(objects, objects)
	refreshed(t, c, rulesPart)
	for name, want := range map[string]map[bundle.SecretID]string{
		"drive": {bundle.GeneratedTicketKey: "drive's"},
		"other": {bundle.GeneratedTicketKey: "other's", "hook/value": "hook's"},
	} {
		got := c.Snapshot(tenant).Gates[name].Secrets
		if !maps.EqualFunc(got, want, func(got []byte, want string) bool { return string(got) == want }) {
			t.Errorf("%s has %q, want %q", name, map[bundle.SecretID][]byte(got), want)
		}
	}
}

func TestKeySecretNameFits(t *testing.T) {
	long := strings.Repeat("a", 252)
	if one, other := operatorapi.KeySecretName(long+"1"), operatorapi.KeySecretName(long+"2"); len(one) > 253 || one == other {
		t.Errorf("the names are %q and %q", one, other)
	}
}
