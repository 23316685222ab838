package cli

import (
	"context"
	"errors"
	"reflect"
	"strings"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/internal/kinds"
)

// oneOfEach lists one object of each of Pinfold's kinds, unless the kind has a failure.
type oneOfEach struct {
	client.Client

	failures map[string]error
}

func (c oneOfEach) List(_ context.Context, list client.ObjectList, _ ...client.ListOption) error {
	name := strings.TrimSuffix(reflect.TypeOf(list).Elem().Name(), "List")
	if kind, known := kinds.ByName[name]; known && c.failures[name] == nil {
		return meta.SetList(list, []runtime.Object{kind.New()})
	}
	return c.failures[name]
}

func TestAClusterIsReadByKind(t *testing.T) {
	forbidden := apierrors.NewForbidden(schema.GroupResource{}, "", errors.New("no"))
	unknown := &meta.NoKindMatchError{}
	warning := func(kind string) string {
		return "warning: you may not list the " + kind + "s of the namespace a, so they are left out\n"
	}
	for name, test := range map[string]struct {
		failures map[string]error
		leftOut  int
		warnings string
		err      string
	}{
		"everything":       {},
		"an older cluster": {failures: map[string]error{"Invite": unknown}, leftOut: 1},
		"optional kinds": {
			failures: map[string]error{"Account": forbidden, "Invite": forbidden, "Secret": forbidden, "Share": forbidden},
			leftOut:  3, warnings: warning("Account") + warning("Invite") + warning("Share") + warning("Secret"),
		},
		"a required kind": {failures: map[string]error{"Revocation": forbidden, "Share": forbidden}, err: "forbidden"},
		"no chart":        {failures: map[string]error{"Gate": unknown}, err: "install the chart"},
		"an outage":       {failures: map[string]error{"Secret": errors.New("down")}, err: "down"},
	} {
		var warnings strings.Builder
		objects, err := (&cluster{client: oneOfEach{failures: test.failures}, within: "a", warnings: &warnings}).objects(t.Context())
		if (err == nil) != (test.err == "") || err != nil && !strings.Contains(err.Error(), test.err) || warnings.String() != test.warnings {
			t.Errorf("%s: got %v, and the warnings %q", name, err, warnings.String())
		}
		if got, want := len(kinds.Objects(objects)), len(kinds.ByName)-test.leftOut; err == nil && got != want {
			t.Errorf("%s: got %d objects, want %d", name, got, want)
		}
	}
}
