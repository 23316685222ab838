package bundles

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/apitest"
	"pinfold.dev/pinfold/internal/operatorapi"
)

func TestSignOutReports(t *testing.T) {
	n := newTenant(t)
	r := newReplica()
	for _, malformed := range []string{
		`[`, `{"cut_off": 9}`, `{"user": "bob"}`, `{"user": "bob", "cut_off": -1}`,
		fmt.Sprintf(`{"user": %q, "cut_off": 9}`, strings.Repeat("b", 513)),
		fmt.Sprintf(`{"user": "bob", "cut_off": 9, "more": %q}`, strings.Repeat("b", maxReportBytes)),
	} {
		n.expect(http.StatusBadRequest, r, operatorapi.SignOuts, malformed)
	}
	n.expect(http.StatusOK, r, operatorapi.SignOuts, `{"user": "ann", "cut_off": 9, "disabled": true}`)

	var stored v1alpha1.RevocationList
	apitest.Must(t, apitest.Client.List(t.Context(), &stored, client.InNamespace(n.namespace)))
	if len(stored.Items) != 1 {
		t.Fatalf("there are %d Revocations", len(stored.Items))
	}
	spec := stored.Items[0].Spec
	author := stored.Items[0].Annotations[v1alpha1.AnnotationGrantedBy]
	if spec.User != "ann" || spec.IssuedBefore.Unix() != 9 || spec.Disabled || author != "system:serviceaccount:"+n.namespace+":app" {
		t.Errorf("%s stored %+v", author, spec)
	}
}

func TestTooManyReportsAreRefused(t *testing.T) {
	n := newTenant(t)
	r := newReplica()
	for _, resource := range []string{operatorapi.SignOuts, operatorapi.Usage} {
		for sent := 0; n.call(r, resource, "{}").Code != http.StatusTooManyRequests; sent++ {
			if sent > 10*signOutAllowance.burst {
				t.Fatalf("%s has no limit", resource)
			}
		}
	}
}

func TestUsageReports(t *testing.T) {
	token := func(name, digit string, gates ...v1alpha1.ObjectName) *v1alpha1.APIToken {
		return &v1alpha1.APIToken{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: v1alpha1.APITokenSpec{
			Hash: "sha256:" + strings.Repeat(digit, 64), Owner: "ann", Scope: "read", Gates: gates,
		}}
	}
	unused := token("unused", "1")
	recent := token("recent", "2")
	foreign := token("foreign", "3", "other")
	n := newTenant(t, unused, recent, foreign)
	recent.Status.LastUsed = new(metav1.NewTime(time.Now().Add(-time.Minute)))
	apitest.Must(t, apitest.Client.Status().Update(t.Context(), recent))

	n.expect(http.StatusOK, newReplica(), operatorapi.Usage, `{"tokens": ["missing", "foreign", "recent", "unused"]}`)
	for before, want := range map[*v1alpha1.APIToken]bool{unused: true, recent: false, foreign: false} {
		after := &v1alpha1.APIToken{}
		apitest.Must(t, apitest.Client.Get(t.Context(), client.ObjectKeyFromObject(before), after))
		if written := !after.Status.LastUsed.Equal(before.Status.LastUsed); written != want {
			t.Errorf("%s: lastUsed written: %t, want %t", before.Name, written, want)
		}
	}
}
