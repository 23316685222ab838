package bundles

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/apitest"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/internal/operatorapi"
)

func TestALargeKindIsCaughtUpWithoutAList(t *testing.T) {
	var permits []client.Object
	for i := range 510 {
		permits = append(permits, &v1alpha1.Permit{
			ObjectMeta: metav1.ObjectMeta{Name: fmt.Sprint("permit-", i)}, Spec: v1alpha1.PermitSpec{Subjects: []v1alpha1.Subject{{User: "ann"}}, Role: "admin"},
		})
	}
	n := newTenant(t, permits...)
	var wholeLists atomic.Int32
	live := interceptor.NewClient(apitest.Client, interceptor.Funcs{
		List: func(ctx context.Context, c client.WithWatch, list client.ObjectList, options ...client.ListOption) error {
			if new(client.ListOptions).ApplyOptions(options).Limit == 0 {
				wholeLists.Add(1)
			}
			return c.List(ctx, list, options...)
		},
	})
	replicaAt := func(progress func() string) *replica {
		return newReplica(func(c *Config) {
			c.Catalog = catalog.New(apitest.Client, live)
			c.Catalog.Feed = &catalog.Feed{Live: live, Progress: func(runtime.Object, string) string { return progress() }}
		})
	}
	lastPermit := permits[len(permits)-1].GetResourceVersion()

	// Other kinds have changed since, so only a bookmark can show that this cache lacks nothing.
	n.expect(http.StatusOK, replicaAt(func() string { return lastPermit }), operatorapi.Bundle, "")

	apitest.Must(t, apitest.Client.Delete(t.Context(), permits[0]))
	n.disable("bob")
	var now v1alpha1.PermitList
	apitest.Must(t, apitest.Client.List(t.Context(), &now, client.InNamespace(n.namespace), client.Limit(1)))
	const patience = 10
	var asked atomic.Int32
	n.expect(http.StatusOK, replicaAt(func() string {
		if asked.Add(1) < patience {
			return lastPermit
		}
		return now.ResourceVersion
	}), operatorapi.Bundle, "")
	if asked.Load() < patience {
		t.Error("a cache that lacked a deletion was served from")
	}
	if wholeLists.Load() > 0 {
		t.Errorf("there were %d whole lists", wholeLists.Load())
	}

	n.expect(http.StatusOK, replicaAt(func() string { return "1" }), operatorapi.Bundle, "")
	if wholeLists.Load() == 0 {
		t.Error("a cache whose version the server has forgotten was served from, with no list")
	}
}
