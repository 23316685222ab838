package v1alpha1_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/runtime"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

func TestEveryKindHasAListAndAStatusThatCanBeWritten(t *testing.T) {
	scheme := runtime.NewScheme()
	e2e.Must(t, v1alpha1.AddToScheme(scheme))
	for _, kind := range []string{
		v1alpha1.KindGate, v1alpha1.KindFileBucket, v1alpha1.KindPathGrant, v1alpha1.KindAPIToken,
		v1alpha1.KindTokenTarget, v1alpha1.KindPermit, v1alpha1.KindRevocation,
	} {
		if !scheme.Recognizes(v1alpha1.GroupVersion.WithKind(kind + "List")) {
			t.Errorf("%s has no list", kind)
		}
		object, err := scheme.New(v1alpha1.GroupVersion.WithKind(kind))
		e2e.Must(t, err)
		object.(interface{ CommonStatus() *v1alpha1.Status }).CommonStatus().ObservedGeneration = 7
		encoded, err := json.Marshal(object)
		e2e.Must(t, err)
		if !strings.Contains(string(encoded), `"status":{"observedGeneration":7`) {
			t.Errorf("%s is written as %s", kind, encoded)
		}
	}
}

func TestRetirementsAreAddedOnceAndToACopy(t *testing.T) {
	token := &v1alpha1.APIToken{}
	// With room to spare, a shallow copy would append into the original's array.
	token.Status.RetiredBy = append(make([]v1alpha1.ObjectName, 0, 4), "a")
	retired := token.WithRetirements("b", "a", "b")
	other := token.WithRetirements("c")
	for want, got := range map[string]*v1alpha1.APIToken{"a": token, "a b": retired, "a c": other} {
		same := func(gate v1alpha1.ObjectName, name string) bool { return string(gate) == name }
		if !slices.EqualFunc(got.Status.RetiredBy, strings.Fields(want), same) {
			t.Errorf("got %v, want %s", got.Status.RetiredBy, want)
		}
	}
}
