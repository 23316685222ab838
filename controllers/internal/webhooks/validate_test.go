package webhooks

import (
	"context"
	"fmt"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
)

type emptyCache struct{ client.Reader }

func (emptyCache) List(context.Context, client.ObjectList, ...client.ListOption) error { return nil }

func TestValidator(t *testing.T) {
	const (
		dangling = `{"subjects": [{"user": "ann"}], "bucket": "later", "root": "ann"}`
		climbing = `{"subjects": [{"user": "ann"}], "bucket": "later", "root": "../up"}`
	)
	validator := Validator{Cached: emptyCache{}, Watches: func(namespace string) bool { return namespace == "" }}
	for name, test := range map[string]struct {
		kind, namespace, old, spec string
		allowed, warned            bool
	}{
		"a mistake":                    {kind: "PathGrant", old: dangling, spec: climbing, warned: true},
		"a reference to what is later": {kind: "PathGrant", spec: dangling, allowed: true, warned: true},
		"an old mistake, untouched":    {kind: "PathGrant", old: climbing, spec: climbing, allowed: true},
		"an unwatched namespace":       {kind: "PathGrant", namespace: "other", spec: climbing, allowed: true, warned: true},
		"a bad Revocation":             {kind: "Revocation", spec: `{"user": "ann"}`, allowed: true, warned: true},
		"a bad token":                  {kind: "APIToken", spec: `{"owner": "ann", "scope": "read", "hash": "md5:0"}`},
		"revoking a bad token":         {kind: "APIToken", spec: `{"owner": "ann", "scope": "read", "hash": "md5:0", "revoked": true}`, allowed: true, warned: true},
		"another kind":                 {kind: "Pod", spec: `{}`},
	} {
		object := func(spec string) []byte {
			return fmt.Appendf(nil, `{"apiVersion": "pinfold.dev/v1alpha1", "kind": %q, "metadata": {"name": "it"}, "spec": %s}`, test.kind, spec)
		}
		var req admission.Request
		req.Kind.Group = v1alpha1.GroupVersion.Group
		req.Kind.Kind = test.kind
		req.Namespace = test.namespace
		req.Object.Raw = object(test.spec)
		if test.old != "" {
			req.OldObject.Raw = object(test.old)
		}
		if got := validator.Handle(t.Context(), req); got.Allowed != test.allowed || (len(got.Warnings) > 0) != test.warned {
			t.Errorf("%s: got %v (allowed: %t), with the warnings %q", name, got.Result, got.Allowed, got.Warnings)
		}
	}
}
