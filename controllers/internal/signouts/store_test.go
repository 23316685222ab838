package signouts

import (
	"errors"
	"maps"
	"sync"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/apitest"
	"pinfold.dev/pinfold/internal/operatorapi"
)

func TestMain(m *testing.M) { apitest.Main(m) }

// ours returns a Revocation as the Store would write it.
func ours(user string, cutOff int64, tokens bool) *v1alpha1.Revocation {
	return &v1alpha1.Revocation{
		ObjectMeta: metav1.ObjectMeta{Name: objectName(user, tokens, 0), Labels: map[string]string{v1alpha1.LabelManagedBy: v1alpha1.ManagedByOperator}},
		Spec:       v1alpha1.RevocationSpec{User: v1alpha1.Identifier(user), IssuedBefore: new(metav1.Unix(cutOff, 0)), IncludeAPITokens: tokens},
	}
}

func edited(revocation *v1alpha1.Revocation, edit func(*v1alpha1.Revocation)) *v1alpha1.Revocation {
	edit(revocation)
	return revocation
}

func unlabel(revocation *v1alpha1.Revocation) { revocation.Labels = nil }

func record(t *testing.T, namespace string, signOut operatorapi.SignOut) error {
	t.Helper()
	return Store{Client: apitest.Client}.Record(t.Context(), Origin{Namespace: namespace, Gate: "drive", Account: "app"}, signOut)
}

type stored struct {
	user   v1alpha1.Identifier
	cutOff int64
	tokens bool
}

func storedIn(t *testing.T, namespace string) map[string]stored {
	t.Helper()
	var list v1alpha1.RevocationList
	apitest.Must(t, apitest.Client.List(t.Context(), &list, client.InNamespace(namespace)))
	found := map[string]stored{}
	for _, revocation := range list.Items {
		found[revocation.Name] = stored{revocation.Spec.User, revocation.Spec.IssuedBefore.Unix(), revocation.Spec.IncludeAPITokens}
	}
	return found
}

func TestRecord(t *testing.T) {
	first := objectName("ann", false, 0)
	second := objectName("ann", false, 1)
	forTokens := objectName("ann", true, 0)
	squat := func(r *v1alpha1.Revocation) { r.Name = first }
	for name, test := range map[string]struct {
		existing *v1alpha1.Revocation
		signOut  operatorapi.SignOut
		want     map[string]stored
	}{
		"a cut-off rises":   {ours("ann", 10, false), operatorapi.SignOut{User: "ann", CutOff: 20}, map[string]stored{first: {"ann", 20, false}}},
		"and does not fall": {ours("ann", 30, false), operatorapi.SignOut{User: "ann", CutOff: 20}, map[string]stored{first: {"ann", 30, false}}},
		"a user in another case is another": {
			ours("Ann", 10, false), operatorapi.SignOut{User: "ann", CutOff: 20},
			map[string]stored{objectName("Ann", false, 0): {"Ann", 10, false}, first: {"ann", 20, false}},
		},
		"tokens keep their own cut-off": {
			ours("ann", 5, true), operatorapi.SignOut{User: "ann", CutOff: 20, TokenCutOff: 10},
			map[string]stored{forTokens: {"ann", 10, true}, first: {"ann", 20, false}},
		},
		"one object does for both": {
			ours("ann", 5, true), operatorapi.SignOut{User: "ann", CutOff: 20, TokenCutOff: 20}, map[string]stored{forTokens: {"ann", 20, true}},
		},
		"the name is on an object without our label": {
			edited(ours("ann", 10, false), unlabel), operatorapi.SignOut{User: "ann", CutOff: 20},
			map[string]stored{first: {"ann", 10, false}, second: {"ann", 20, false}},
		},
		"the name is on another user's": {
			edited(ours("bob", 30, false), squat), operatorapi.SignOut{User: "ann", CutOff: 20},
			map[string]stored{first: {"bob", 30, false}, second: {"ann", 20, false}},
		},
		"ours was edited to spare tokens": {
			edited(ours("ann", 30, true), func(r *v1alpha1.Revocation) { r.Spec.IncludeAPITokens = false }), operatorapi.SignOut{User: "ann", CutOff: 20, TokenCutOff: 20},
			map[string]stored{forTokens: {"ann", 30, false}, objectName("ann", true, 1): {"ann", 20, true}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			namespace := apitest.Namespace(t, test.existing)
			apitest.Must(t, record(t, namespace, test.signOut))
			if got := storedIn(t, namespace); !maps.Equal(got, test.want) {
				t.Errorf("got %v, want %v", got, test.want)
			}
		})
	}
}

func TestRecordClampsTheFuture(t *testing.T) {
	namespace := apitest.Namespace(t)
	before := time.Now()
	apitest.Must(t, record(t, namespace, operatorapi.SignOut{User: "ann", CutOff: before.Unix() + 7200, TokenCutOff: before.Unix() + 3600}))
	for _, tokens := range []bool{false, true} {
		if got := storedIn(t, namespace)[objectName("ann", tokens, 0)].cutOff; got < before.Unix()+30 || got > time.Now().Unix()+30 {
			t.Errorf("the cut-off is %d s ahead (tokens: %t)", got-before.Unix(), tokens)
		}
	}
}

func TestRecordFailsWhenEveryNameIsTaken(t *testing.T) {
	var squatters []client.Object
	for attempt := range maxNames {
		squatters = append(squatters, edited(ours("bob", 30, false), func(r *v1alpha1.Revocation) { r.Name = objectName("ann", false, attempt) }))
	}
	if err := record(t, apitest.Namespace(t, squatters...), operatorapi.SignOut{User: "ann", CutOff: 20}); !errors.Is(err, errNotOurs) {
		t.Errorf("got %v", err)
	}
}

func TestRacingReplicasKeepTheLatest(t *testing.T) {
	namespace := apitest.Namespace(t)
	var replicas sync.WaitGroup
	for i := range int64(4) {
		replicas.Go(func() {
			if err := record(t, namespace, operatorapi.SignOut{User: "ann", CutOff: 10 + i}); err != nil {
				t.Error(err)
			}
		})
	}
	replicas.Wait()
	if got, want := storedIn(t, namespace), (map[string]stored{objectName("ann", false, 0): {"ann", 13, false}}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestASignOutOutlastsAnEarlierOneThatIsBeingDeleted(t *testing.T) {
	held := edited(ours("ann", 1000, false), func(r *v1alpha1.Revocation) { r.Finalizers = []string{"example.com/hold"} })
	namespace := apitest.Namespace(t, held)
	apitest.Must(t, apitest.Client.Delete(t.Context(), held))
	apitest.Must(t, record(t, namespace, operatorapi.SignOut{User: "ann", CutOff: 2000}))
	var all v1alpha1.RevocationList
	apitest.Must(t, apitest.Client.List(t.Context(), &all, client.InNamespace(namespace)))
	if len(all.Items) != 2 {
		t.Errorf("the new sign-out has no object of its own: %+v", all.Items)
	}
}
