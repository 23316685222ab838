package catalog

import (
	"strings"
	"testing"

	"github.com/go-logr/logr/funcr"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"pinfold.dev/pinfold/api/v1alpha1"
)

func TestALastingWarningIsLoggedOnce(t *testing.T) {
	var logged []string
	ctx := log.IntoContext(t.Context(), funcr.New(func(_, line string) { logged = append(logged, line) }, funcr.Options{}))
	misspelt := func(field string, generation int64) client.Object {
		object := gate("drive")
		object.Generation = generation
		object.Spec.Rego = "package pinfold.custom\ndeny contains 1 if input." + field
		return object
	}
	objects := drive()
	c := New(objects, objects)
	for i, step := range []struct {
		change client.Object
		want   string
	}{
		{misspelt("file", 1), "input.file"},
		{grant("*"), "no wildcard"},
		{&v1alpha1.FileBucket{ObjectMeta: named("more")}, ""},
		{misspelt("file", 2), ""},
		{misspelt("files", 3), ""},
		{misspelt("file", 4), "(line 2)"},
	} {
		logged = nil
		objects.put(step.change)
		c.namespace(tenant).parts[rulesPart].stale.addAll()
		if err := c.refresh(ctx, c.namespace(tenant), rulesPart); err != nil {
			t.Fatal(err)
		}
		if len(logged) != min(len(step.want), 1) || !strings.Contains(strings.Join(logged, ""), step.want) {
			t.Errorf("step %d: got %q, want %q", i, logged, step.want)
		}
	}
}
