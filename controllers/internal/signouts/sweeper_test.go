package signouts

import (
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/apitest"
	"pinfold.dev/pinfold/controllers/internal/catalog"
)

func TestSweeper(t *testing.T) {
	daysAgo := func(days int64) int64 { return time.Now().Unix() - days*24*3600 }
	old := func(tokens bool) *v1alpha1.Revocation { return ours("ann", daysAgo(91), tokens) }
	gate := func(name string, maxAge v1alpha1.Duration, routes ...v1alpha1.Route) client.Object {
		return &v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Name: name}, Spec: v1alpha1.GateSpec{Identity: v1alpha1.Identity{MaxAge: maxAge}, Routes: routes}}
	}
	longTicket := v1alpha1.Route{Match: "GET /film", Accept: []v1alpha1.CredentialKind{"ticket"}, Ticket: &v1alpha1.RouteTicket{Scope: "film", TTL: "2400h"}}
	token := func(spec v1alpha1.APITokenSpec) []client.Object {
		spec.Hash = "sha256:" + strings.Repeat("a", 64)
		spec.Scope = "read"
		return []client.Object{&v1alpha1.APIToken{ObjectMeta: metav1.ObjectMeta{Name: "token"}, Spec: spec}}
	}
	issued := func(days int64) *metav1.Time { return new(metav1.Unix(daysAgo(days), 0)) }

	for name, test := range map[string]struct {
		revocation *v1alpha1.Revocation
		others     []client.Object
		kept       bool
	}{
		"past the default maxAge":     {revocation: old(false)},
		"within the margin":           {revocation: ours("ann", daysAgo(90)-3600, false), kept: true},
		"within one Gate's maxAge":    {revocation: old(false), others: []client.Object{gate("a", "1h"), gate("b", "2400h")}, kept: true},
		"within a ticket's life":      {revocation: old(false), others: []client.Object{gate("a", "1h", longTicket)}, kept: true},
		"without our label":           {revocation: edited(old(false), unlabel), kept: true},
		"a copy under another name":   {revocation: edited(old(false), func(r *v1alpha1.Revocation) { r.Name = "copy" }), kept: true},
		"disabled by hand":            {revocation: edited(old(false), func(r *v1alpha1.Revocation) { r.Spec.Disabled = true }), kept: true},
		"ends an older token":         {revocation: old(true), others: token(v1alpha1.APITokenSpec{Owner: "ann", IssuedAt: issued(99)}), kept: true},
		"ends a token without a date": {revocation: old(true), others: token(v1alpha1.APITokenSpec{Owner: "ann"}), kept: true},
		"the token is newer":          {revocation: old(true), others: token(v1alpha1.APITokenSpec{Owner: "ann", IssuedAt: issued(1)})},
		"the token is revoked":        {revocation: old(true), others: token(v1alpha1.APITokenSpec{Owner: "ann", Revoked: true})},
		"the token is another's":      {revocation: old(true), others: token(v1alpha1.APITokenSpec{Owner: "bob"})},
	} {
		t.Run(name, func(t *testing.T) {
			namespace := apitest.Namespace(t, append(test.others, test.revocation)...)
			// The Catalog has compiled nothing, so only a Sync shows it the Gates.
			sweeper := &Sweeper{Client: apitest.Client, Catalog: catalog.New(apitest.Client, apitest.Client)}
			_, err := sweeper.Reconcile(t.Context(), ctrl.Request{NamespacedName: client.ObjectKeyFromObject(test.revocation)})
			apitest.Must(t, err)
			if _, kept := storedIn(t, namespace)[test.revocation.Name]; kept != test.kept {
				t.Errorf("kept: %t, want %t", kept, test.kept)
			}
		})
	}
}
