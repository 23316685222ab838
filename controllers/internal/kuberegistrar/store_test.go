package kuberegistrar

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/apitest"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestMain(m *testing.M) { apitest.Main(m) }

func newStore(t *testing.T, objects ...client.Object) store {
	t.Helper()
	gate := &v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Name: "drive"}}
	apitest.Namespace(t, append(objects, gate)...)
	return store{Cluster{Cached: apitest.Client, Live: apitest.Client, Author: "sidecar"}, gate}
}

// writer writes the Account dana, whose spec has some members, as a field manager would.
type writer func(t *testing.T, namespace, members string)

const (
	named    = `"username": "dana"`
	withHash = named + `, "passwordHash": "` + policytest.PasswordHash + `"`
)

func manifestOf(members string) []byte {
	return []byte(`{"apiVersion": "pinfold.dev/v1alpha1", "kind": "Account", "metadata": {"name": "dana"}, "spec": {` + members + `}}`)
}

func patches(manager string, how types.PatchType) writer {
	return func(t *testing.T, namespace, members string) {
		t.Helper()
		account := &v1alpha1.Account{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: "dana"}}
		apitest.Must(t, apitest.Client.Patch(t.Context(), account, client.RawPatch(how, manifestOf(members)), client.FieldOwner(manager)))
	}
}

func creates(manager string, keepsManifest bool) writer {
	return func(t *testing.T, namespace, members string) {
		t.Helper()
		account := &v1alpha1.Account{}
		apitest.Must(t, json.Unmarshal(manifestOf(members), account))
		account.Namespace = namespace
		if keepsManifest {
			account.Annotations = map[string]string{corev1.LastAppliedConfigAnnotation: string(manifestOf(members))}
		}
		apitest.Must(t, apitest.Client.Create(t.Context(), account, client.FieldOwner(manager)))
	}
}

func TestAChangeThatTheNextApplyWouldUndoIsRefused(t *testing.T) {
	type step struct {
		write   writer
		members string
	}
	flux := patches("kustomize-controller", types.ApplyPatchType)
	once := step{creates("kubectl-create", false), withHash + `, "mustChangePassword": true`}
	for _, tc := range []struct {
		name     string
		steps    []step
		readOnly bool
	}{
		{"kubectl create", []step{once}, false},
		{"a server-side apply", []step{{flux, withHash}}, true},
		{"kubectl apply", []step{{creates("kubectl-client-side-apply", true), withHash}}, false},
		{"a pipeline's client-side apply", []step{{creates("deploy", true), withHash}}, true},
		{"a controller that replaces", []step{{creates("argocd-controller", false), withHash}}, true},
		{"a patch since the last apply", []step{{flux, withHash}, {patches("kubectl-patch", types.MergePatchType), strings.Replace(withHash, "AO1X8", "BO1X8", 1)}}, true},
		{"an apply of the groups alone", []step{once, {flux, named + `, "groups": ["staff"]`}}, false},
		{"an apply of mustChangePassword", []step{once, {flux, named + `, "mustChangePassword": true`}}, true},
	} {
		s := newStore(t)
		for _, step := range tc.steps {
			step.write(t, s.gate.Namespace, step.members)
		}
		object, err := s.Get(t.Context(), v1alpha1.KindAccount, "dana")
		apitest.Must(t, err)
		account := object.(*v1alpha1.Account)
		account.Spec.PasswordHash = strings.Replace(policytest.PasswordHash, "AO1X8", "CO1X8", 1)
		account.Spec.MustChangePassword = false
		if err := s.Update(t.Context(), account); errors.Is(err, registrar.ErrReadOnly) != tc.readOnly || !tc.readOnly && err != nil {
			t.Errorf("after %s, a change of password gives %v", tc.name, err)
		}
	}
}

func TestWhatAControllerWouldMakeAnewIsNotReportedAsDeleted(t *testing.T) {
	for manager, want := range map[string]error{"kustomize-controller": registrar.ErrReadOnly, "kubectl": nil} {
		s := newStore(t)
		patches(manager, types.ApplyPatchType)(t, s.gate.Namespace, withHash)
		account, err := s.Get(t.Context(), v1alpha1.KindAccount, "dana")
		apitest.Must(t, err)
		if err := s.Delete(t.Context(), account); !errors.Is(err, want) {
			t.Errorf("with %s, got %v", manager, err)
		}
	}
}

func TestAFinalizerKeepsOnlyWhatTakesAccessAway(t *testing.T) {
	held := func(name string) metav1.ObjectMeta {
		return metav1.ObjectMeta{Name: name, Finalizers: []string{"example.com/hold"}}
	}
	invite := &v1alpha1.Invite{ObjectMeta: held("dana"), Spec: v1alpha1.InviteSpec{Username: "dana"}}
	revocation := &v1alpha1.Revocation{ObjectMeta: held("erik"), Spec: v1alpha1.RevocationSpec{User: "erik", Disabled: true}}
	s := newStore(t, invite, revocation)
	bootstrap := s.bootstrapSecret()
	bootstrap.Finalizers = invite.Finalizers
	bootstrap.Data = map[string][]byte{bootstrapEntry: []byte("secret")}
	apitest.Must(t, apitest.Client.Create(t.Context(), bootstrap))
	apitest.Must(t, errors.Join(s.Delete(t.Context(), invite), s.Delete(t.Context(), invite), s.Delete(t.Context(), revocation), s.SetBootstrapToken(t.Context(), "")))

	invites, invitesErr := s.List(t.Context(), v1alpha1.KindInvite, nil)
	revocations, revocationsErr := s.Known(t.Context(), v1alpha1.KindRevocation, nil)
	toBuildOn, getErr := s.Get(t.Context(), v1alpha1.KindRevocation, "erik")
	token, tokenErr := s.BootstrapToken(t.Context())
	apitest.Must(t, errors.Join(invitesErr, revocationsErr, getErr, tokenErr))
	if len(invites) != 0 || len(revocations) != 1 || toBuildOn != nil || token != "" {
		t.Errorf("there are %d Invites and %d Revocations, Get gives %v, and the bootstrap token is %q", len(invites), len(revocations), toBuildOn, token)
	}
}

func TestTheLedgerIsStoredForAsLongAsTheLockIsHeld(t *testing.T) {
	for patch, stored := range map[string]bool{
		`{"metadata": {"labels": {"backup": "daily"}}}`:                                     true,
		`{"metadata": {"annotations": {"` + lockAnnotation + `": "2100-01-01T00:00:00Z"}}}`: false,
	} {
		s := newStore(t)
		ledger := &corev1.ConfigMap{ObjectMeta: metav1.ObjectMeta{Namespace: s.gate.Namespace, Name: registrar.LedgerConfigMap}}
		err := s.ChangeLedger(t.Context(), func(ctx context.Context, _ []byte) []byte {
			apitest.Must(t, apitest.Client.Patch(ctx, ledger, client.RawPatch(types.MergePatchType, []byte(patch))))
			return []byte("changed")
		})
		after, readErr := s.readLedger(t.Context())
		apitest.Must(t, readErr)
		if (err == nil) != stored || (after.Data[registrar.LedgerEntry] == "changed") != stored || (after.Annotations[lockAnnotation] == "") != stored {
			t.Errorf("after %s, got %v and %+v", patch, err, after)
		}
	}
}
