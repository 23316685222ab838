package changes

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

func permit(uid types.UID, generation, observed int64) *v1alpha1.Permit {
	meta := metav1.ObjectMeta{Namespace: "tenant", Name: "a", UID: uid, Generation: generation, Annotations: map[string]string{v1alpha1.AnnotationGrantedBy: "ada"}}
	return &v1alpha1.Permit{ObjectMeta: meta, Status: v1alpha1.Status{ObservedGeneration: observed}}
}

// live holds one Permit, whose UID is "1".
type live struct{ client.Reader }

func (live) Get(_ context.Context, key client.ObjectKey, into client.Object, _ ...client.GetOption) error {
	stored := permit("1", 1, 1)
	if key != client.ObjectKeyFromObject(stored) || into.GetObjectKind().GroupVersionKind() != v1alpha1.GroupVersion.WithKind("Permit") {
		return errors.New("not found")
	}
	into.(*metav1.PartialObjectMetadata).ObjectMeta = stored.ObjectMeta
	return nil
}

// recorded returns the events that work causes, each as ACTION:BY.
func recorded(t *testing.T, work func(*Recorder)) string {
	t.Helper()
	var out bytes.Buffer
	r := &Recorder{Log: audit.New(&out), Live: live{}}
	work(r)
	r.Log.Close()
	var events []string
	for line := range bytes.Lines(out.Bytes()) {
		var entry audit.Entry
		e2e.Must(t, json.Unmarshal(line, &entry))
		if entry.Kind != "Permit" || entry.Namespace != "tenant" || entry.Name != "a" {
			t.Errorf("this is about another object: %s", line)
		}
		events = append(events, entry.Action+":"+entry.By)
	}
	return strings.Join(events, " ")
}

func TestEachChangeIsRecordedOnce(t *testing.T) {
	type handler = toolscache.ResourceEventHandler
	for _, tc := range []struct {
		name   string
		happen func(handler)
		want   string
	}{
		{"a new object", func(h handler) { h.OnAdd(permit("1", 1, 0), false) }, "created:ada"},
		{"one that an earlier leader saw", func(h handler) { h.OnAdd(permit("1", 2, 2), true) }, ""},
		{"one made between leaders", func(h handler) { h.OnAdd(permit("1", 1, 0), true) }, "created:ada"},
		{"one changed between leaders", func(h handler) { h.OnAdd(permit("1", 2, 1), true) }, "updated:ada"},
		{"a new spec", func(h handler) { h.OnUpdate(permit("1", 1, 1), permit("1", 2, 1)) }, "updated:ada"},
		{"a new status", func(h handler) { h.OnUpdate(permit("1", 2, 1), permit("1", 2, 2)) }, ""},
		{"another object of the same name", func(h handler) { h.OnUpdate(permit("1", 1, 1), permit("2", 1, 0)) }, "deleted: created:ada"},
		{"a deletion", func(h handler) { h.OnDelete(permit("1", 1, 1)) }, "deleted:"},
		{"a deletion that a finalizer holds up", func(h handler) {
			held := permit("1", 2, 1)
			held.DeletionTimestamp = new(metav1.Now())
			h.OnUpdate(permit("1", 1, 1), held)
			h.OnUpdate(held, held)
			h.OnDelete(held)
		}, "deleted:"},
		{"a deletion that the watch missed", func(h handler) { h.OnDelete(toolscache.DeletedFinalStateUnknown{Obj: permit("1", 1, 1)}) }, "deleted:"},
	} {
		got := recorded(t, func(r *Recorder) { tc.happen(r.handler("Permit")) })
		if got != tc.want {
			t.Errorf("%s: got %q, want %q", tc.name, got, tc.want)
		}
	}
}

func TestOnlyARealRequestToDeleteIsRecordedAndNoneIsRefused(t *testing.T) {
	old := func(name, uid string) string {
		return fmt.Sprintf(`{"metadata": {"namespace": "tenant", "name": %q, "uid": %q}}`, name, uid)
	}
	for _, tc := range []struct {
		name, old string
		dryRun    bool
		want      string
	}{
		{"a real one", old("a", "1"), false, "delete_requested:bob"},
		{"a dry run", old("a", "1"), true, ""},
		{"a wrong UID", old("a", "2"), false, ""},
		{"no such object", old("b", ""), false, ""},
		{"no JSON", "{", false, ""},
	} {
		var req admission.Request
		req.Kind.Kind = "Permit"
		req.UserInfo.Username = "bob"
		req.OldObject.Raw = []byte(tc.old)
		req.DryRun = &tc.dryRun
		var response admission.Response
		got := recorded(t, func(r *Recorder) { response = r.Handle(t.Context(), req) })
		if got != tc.want || !response.Allowed {
			t.Errorf("%s: got %q, want %q; allowed: %v", tc.name, got, tc.want, response.Allowed)
		}
	}
}
