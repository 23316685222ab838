package soak_test

import (
	"context"
	"fmt"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// A step is a write to the API server that can be repeated, and the outcome that it leads to.
type step struct {
	write   func(context.Context) error
	outcome string
}

// A life is that of one object: a request that depends on it, its outcome before, and the steps.
type life struct {
	request e2e.Request
	before  string
	steps   []step
}

// lives has a function for each kind of object that changes. Its argument names a new object, and its user.
func (w *world) lives() map[string]func(name string) life {
	return map[string]func(string) life{
		"grants": w.grantLife, "permits": w.permitLife, "tokens": w.tokenLife, "revocations": w.revocationLife, "routes": w.routeLife,
	}
}

// keepChanging takes one object after another through its life, until ctx ends. One writer to a kind
// gives the changes of that kind an order.
func (w *world) keepChanging(ctx context.Context, h *history, next func(string) life, pause func() time.Duration) {
	for number := 0; ; number++ {
		l := next(fmt.Sprintf("%s-%d", h.kind, number))
		outcomes := []string{l.before}
		for _, s := range l.steps {
			outcomes = append(outcomes, s.outcome)
		}
		h.expect(l.request, outcomes...)
		for _, s := range l.steps {
			if !rest(ctx, pause()) {
				return
			}
			if err := h.change(func() error { return persist(ctx, func() error { return s.write(ctx) }) }); err != nil {
				if ctx.Err() == nil {
					w.fail(fmt.Errorf("changing %s: %w", h.kind, err))
				}
				return
			}
		}
	}
}

func (w *world) named(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: w.tenant.Namespace, Name: name}
}

func (w *world) create(object client.Object, outcome string) step {
	return step{func(ctx context.Context) error {
		return client.IgnoreAlreadyExists(w.tenant.Cluster.Client.Create(ctx, object))
	}, outcome}
}

func (w *world) patch(object client.Object, spec, outcome string) step {
	return step{func(ctx context.Context) error {
		return w.tenant.Cluster.Client.Patch(ctx, object, client.RawPatch(types.MergePatchType, []byte(`{"spec": `+spec+`}`)))
	}, outcome}
}

func (w *world) remove(object client.Object, outcome string) step {
	return step{func(ctx context.Context) error {
		return client.IgnoreNotFound(w.tenant.Cluster.Client.Delete(ctx, object))
	}, outcome}
}

func only(user string) []v1alpha1.Subject {
	return []v1alpha1.Subject{{User: v1alpha1.Identifier(user)}}
}

func (w *world) grantLife(name string) life {
	const noGrant = "403 NO_GRANT"
	grant := &v1alpha1.PathGrant{ObjectMeta: w.named(name), Spec: v1alpha1.PathGrantSpec{Subjects: only(name), Bucket: "loans", Root: "maps"}}
	return life{e2e.Call("GET /files/loans/maps/a.png", w.issuer.signIn(name)), noGrant, []step{
		w.create(grant, e2e.Allowed),
		w.patch(grant, `{"operations": ["list"]}`, "403 READ_NOT_ALLOWED"),
		w.remove(grant, noGrant),
	}}
}

func (w *world) permitLife(name string) life {
	const noRole = "403 ROLE_REQUIRED"
	permit := &v1alpha1.Permit{ObjectMeta: w.named(name), Spec: v1alpha1.PermitSpec{Subjects: only(name), Role: "curator"}}
	return life{e2e.Call("GET /staff", w.issuer.signIn(name)), noRole, []step{w.create(permit, e2e.Allowed), w.remove(permit, noRole)}}
}

func (w *world) tokenLife(name string) life {
	secret := policytest.Token(name + "-")
	token := &v1alpha1.APIToken{ObjectMeta: w.named(name), Spec: v1alpha1.APITokenSpec{
		Hash: policytest.TokenHash(secret), Owner: v1alpha1.Identifier(name), Scope: "read",
	}}
	return life{e2e.Call("GET /account", e2e.Bearer(secret)), unauthorized, []step{
		w.create(token, e2e.Allowed),
		w.patch(token, `{"revoked": true}`, unauthorized),
		w.remove(token, unauthorized),
	}}
}

func (w *world) revocationLife(name string) life {
	request := e2e.Call("GET /account", w.issuer.signIn(name))
	revocation := &v1alpha1.Revocation{ObjectMeta: w.named(name), Spec: v1alpha1.RevocationSpec{
		User: v1alpha1.Identifier(name), IssuedBefore: new(metav1.Now()),
	}}
	return life{request, e2e.Allowed, []step{
		w.create(revocation, signedOut),
		w.patch(revocation, `{"disabled": true}`, "403 ACCOUNT_DISABLED"),
		w.remove(revocation, e2e.Allowed),
	}}
}

// routeLife changes the Rego, so that sidecars get whole bundles and not only deltas.
func (w *world) routeLife(name string) life {
	const notFound = "404 NOT_FOUND"
	match := "GET /" + name
	setRoute := func(routes ...v1alpha1.Route) func(context.Context) error {
		return func(ctx context.Context) error {
			gate := &v1alpha1.Gate{ObjectMeta: w.named("library")}
			cluster := w.tenant.Cluster.Client
			if err := cluster.Get(ctx, client.ObjectKeyFromObject(gate), gate); err != nil {
				return err
			}
			patch := client.MergeFrom(gate.DeepCopy())
			gate.Spec.Routes = append(slices.DeleteFunc(gate.Spec.Routes, func(r v1alpha1.Route) bool { return r.Match == match }), routes...)
			return cluster.Patch(ctx, gate, patch)
		}
	}
	return life{e2e.Call(match, w.issuer.signIn(name)), notFound, []step{{setRoute(v1alpha1.Route{Match: match}), e2e.Allowed}, {setRoute(), notFound}}}
}
