package catalog

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func token(name string, issued int64) *v1alpha1.APIToken {
	return &v1alpha1.APIToken{ObjectMeta: named(name), Spec: v1alpha1.APITokenSpec{
		Hash: policytest.TokenHash(name), Owner: "ann", Scope: "read", IssuedAt: new(metav1.Unix(issued, 0)),
	}}
}

func TestAChangeReadsOnlyItsObject(t *testing.T) {
	objects := drive()
	c := New(objects, objects)
	refreshed(t, c, rulesPart)
	objects.beforeList = func(kind string) { t.Errorf("the %s objects were listed", kind) }
	for _, object := range []client.Object{grant("bob"), token("one", 1), revocation("bob")} {
		before := c.Snapshot(tenant).Gates["drive"]
		objects.put(object)
		if told(t, c, object).ETag == before.ETag {
			t.Errorf("%s changed nothing", object.GetName())
		}
	}
}

func TestARevocationAndItsSuccessorCountTogether(t *testing.T) {
	objects := drive(revocation("ann"))
	c := New(objects, objects)
	refreshed(t, c, rulesPart)
	successor := revocation("ann")
	successor.ObjectMeta = named("successor")
	objects.put(successor).remove("out-ann")
	if told(t, c, revocation("ann")).Bundle.Data.Revocations["ann"].CutOff == 0 {
		t.Error("the sign-out was lifted")
	}
}

func TestARetiredTokenStaysSoBeforeItsStatusIsWritten(t *testing.T) {
	limited := gate("drive")
	limited.Spec.Identity.MaxTokensPerOwner = 1
	objects := drive(limited, token("old", 1))
	c := New(objects, objects)
	refreshed(t, c, rulesPart)
	objects.put(token("new", 2))
	told(t, c, token("new", 2))
	objects.remove("new")
	if tokens := told(t, c, token("new", 2)).Bundle.Data.Tokens; len(tokens) > 0 {
		t.Errorf("the tokens are %v", tokens)
	}
}

func TestAChangeIsNotLostToAPanic(t *testing.T) {
	objects := drive(revocation("ann"))
	c := New(objects, objects)
	refreshed(t, c, rulesPart)
	objects.remove("out-ann")
	objects.beforeList = func(string) { panic("a bug") }
	func() {
		defer func() { _ = recover() }()
		told(t, c, revocation("ann"))
	}()
	objects.beforeList = nil
	if err := c.refresh(t.Context(), c.namespace(tenant), revocationsPart); err != nil || len(c.Snapshot(tenant).Gates["drive"].Bundle.Data.Revocations) > 0 {
		t.Errorf("the next try did not publish the deletion (%v)", err)
	}
}

func drawObject(random *rand.Rand) client.Object {
	user := fmt.Sprint("user", random.IntN(3))
	switch random.IntN(6) {
	case 0:
		return token(user, 1)
	case 1:
		return &v1alpha1.Account{ObjectMeta: named("account-" + user), Spec: v1alpha1.AccountSpec{Username: v1alpha1.Username(user), PasswordHash: policytest.PasswordHash}}
	case 2:
		return &v1alpha1.FileBucket{ObjectMeta: named("files")}
	case 3:
		return grant(user)
	}
	return &v1alpha1.Revocation{ObjectMeta: named("out-" + user), Spec: v1alpha1.RevocationSpec{
		User: "ann", Disabled: true, PauseAPITokens: random.IntN(2) == 0,
		Gates: []*[]v1alpha1.ObjectName{nil, {"drive"}, {"other"}}[random.IntN(3)],
	}}
}

func TestUpdatesEqualAFreshReplicaAndTravelWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	withAccounts := gate("drive")
	withAccounts.Spec.Accounts = &v1alpha1.Accounts{}
	objects := drive(withAccounts)
	c := New(objects, objects)
	versions := []*Version{refreshed(t, c, rulesPart)}
	for generation := range int64(300) {
		object := drawObject(random)
		object.SetGeneration(generation + 2)
		old := objects.objects[object.GetUID()]
		objects.put(object)
		if random.IntN(3) == 0 {
			objects.remove(object.GetUID())
		}
		if old != nil {
			told(t, c, old)
		}
		got := told(t, c, object)
		fresh := New(objects, objects)
		want := refreshed(t, fresh, rulesPart)
		if got.Bundle.Revision != want.Bundle.Revision || !reflect.DeepEqual(got.Secrets, want.Secrets) {
			t.Fatalf("after %s the data is\n%+v\nwant\n%+v", object.GetName(), got.Bundle.Data, want.Bundle.Data)
		}
		for key, verdict := range fresh.namespace(tenant).verdicts.latest {
			if kept := c.namespace(tenant).verdicts.get(key); !kept.saysTheSame(verdict) {
				t.Fatalf("the verdict on %v is %+v, want %+v", key, kept, verdict)
			}
		}
		versions = slices.CompactFunc(append(versions, got), func(a, b *Version) bool { return a.ETag == b.ETag })
		if from := versions[max(0, len(versions)-2-random.IntN(4))]; from.ETag != got.ETag {
			delta, _ := archive(t, got, from.ETag)
			reached, err := from.Bundle.ReadDelta(bytes.NewReader(delta))
			var written bytes.Buffer
			if whole, _ := archive(t, got, ""); err != nil || reached.Write(&written) != nil || !bytes.Equal(written.Bytes(), whole) {
				t.Fatalf("the delta from %s does not lead to %s (%v)", from.ETag, got.ETag, err)
			}
		}
	}
}
