package catalog

import (
	"fmt"
	"slices"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestAnObjectThatAFinalizerHoldsCountsOnlyIfItTakesAccessAway(t *testing.T) {
	guarded := gate("drive")
	guarded.Spec.Accounts = &v1alpha1.Accounts{}
	guarded.Spec.Store.Redis = &v1alpha1.Redis{Address: "redis:6379", PasswordSecretRef: &v1alpha1.SecretKeyRef{Name: "keys", Key: "redis"}}
	agency := token("agency", 1)
	agency.Spec.Scope = v1alpha1.ScopeAgency
	agency.Spec.Targets = []v1alpha1.ObjectName{"lobby"}
	revoked := token("revoked", 1)
	revoked.Spec.Revoked = true
	revived := token("revived", 1)
	revived.Spec.Hash = revoked.Spec.Hash
	giving := []client.Object{
		guarded, &v1alpha1.FileBucket{ObjectMeta: named("files")}, grant("ann"), agency, secret("keys", "redis", "a password"),
		&v1alpha1.TokenTarget{ObjectMeta: named("lobby"), Spec: v1alpha1.TokenTargetSpec{Type: "screen", ID: "1"}},
		&v1alpha1.Permit{ObjectMeta: named("editor"), Spec: v1alpha1.PermitSpec{Subjects: []v1alpha1.Subject{{User: "ann"}}, Role: "editor"}},
		&v1alpha1.Account{ObjectMeta: named("dana"), Spec: v1alpha1.AccountSpec{Username: "dana", PasswordHash: policytest.PasswordHash}},
	}
	taking := []client.Object{revocation("bob"), revoked}
	policyOf := func(version *Version) string {
		if version == nil {
			return "no Gate"
		}
		return fmt.Sprint(version.Bundle.Revision, version.Secrets)
	}
	for i, object := range slices.Concat(giving, taking) {
		objects := new(view).put(revived).put(giving...).put(taking...)
		c := New(objects, objects)
		before := policyOf(refreshed(t, c, rulesPart))
		held := object.DeepCopyObject().(client.Object)
		held.SetDeletionTimestamp(new(metav1.Now()))
		objects.put(held)
		whileHeld := policyOf(told(t, c, held))
		objects.remove(held.GetUID())
		after := policyOf(told(t, c, held))
		want := after
		if i >= len(giving) {
			want = before
		}
		if before == after || whileHeld != want {
			t.Errorf("%s: the policy is %s before, %s while it is held, and %s after", object.GetName(), before, whileHeld, after)
		}
	}
}
