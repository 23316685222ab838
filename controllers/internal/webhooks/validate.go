// Package webhooks holds the admission webhooks for Pinfold's own kinds.
package webhooks

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/policy"
)

// maxFindings is the most mistakes, and the most warnings, that one admission response lists.
const maxFindings = 20

// related maps a kind to the kinds, other than Gate, whose objects can change its diagnostics. Only Gates and those kinds are read, so that
// admitting one grant does not read a hundred thousand others.
var related = map[string][]string{
	v1alpha1.KindGate:       {v1alpha1.KindFileBucket, catalog.KindSecret},
	v1alpha1.KindFileBucket: {v1alpha1.KindFileBucket, catalog.KindSecret},
	v1alpha1.KindPathGrant:  {v1alpha1.KindFileBucket},
	v1alpha1.KindAPIToken:   {v1alpha1.KindFileBucket, v1alpha1.KindTokenTarget, v1alpha1.KindAPIToken},
	v1alpha1.KindShare:      {v1alpha1.KindFileBucket},
}

const hashIndex = "spec.hash"

// IndexHashes indexes the cache's APITokens by hash, so that the Validator can find the tokens that share one.
func IndexHashes(ctx context.Context, mgr ctrl.Manager) error {
	return mgr.GetFieldIndexer().IndexField(ctx, &v1alpha1.APIToken{}, hashIndex, func(token client.Object) []string {
		return []string{strings.ToLower(token.(*v1alpha1.APIToken).Spec.Hash)}
	})
}

// Validator is a validating webhook that refuses an invalid object, with the compiler's messages. A reference to an object that does not
// exist yet is only a warning, because objects are applied in any order.
type Validator struct {
	Cached  client.Reader
	Watches func(namespace string) bool
}

// Handle decides whether to admit one object.
func (v Validator) Handle(ctx context.Context, req admission.Request) admission.Response {
	kind, known := kinds.ByName[req.Kind.Kind]
	if !known || req.Kind.Group != v1alpha1.GroupVersion.Group {
		return admission.Denied("this webhook is for Pinfold's kinds")
	}
	if !v.Watches(req.Namespace) {
		return admission.Allowed("").WithWarnings("this object has no effect: Pinfold's operator does not watch this namespace")
	}
	if !specChanged(req) {
		return admission.Allowed("")
	}
	object := kind.New()
	if err := json.Unmarshal(req.Object.Raw, object); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	objects, err := v.withRelated(ctx, req.Kind.Kind, req.Namespace, object)
	if err != nil {
		return admission.Errored(http.StatusServiceUnavailable, err)
	}
	var mistakes, warnings []string
	for _, diagnostic := range policy.Check(objects) {
		switch {
		case diagnostic.Kind != req.Kind.Kind || diagnostic.Name != object.GetName():
		case diagnostic.Class == policy.Invalid && !kubemeta.OnlyCloses(object): // A mistake must not block taking access away.
			mistakes = append(mistakes, diagnostic.Detail())
		default:
			warnings = append(warnings, diagnostic.String())
		}
	}
	return admission.ValidationResponse(len(mistakes) == 0, strings.Join(shortened(mistakes), "\n")).WithWarnings(shortened(warnings)...)
}

func (v Validator) withRelated(ctx context.Context, kindName, namespace string, object client.Object) (*policy.Objects, error) {
	objects := &policy.Objects{InCluster: true}
	catalog.Add(objects, object)
	for _, name := range append([]string{v1alpha1.KindGate}, related[kindName]...) {
		options := []client.ListOption{client.InNamespace(namespace)}
		if token, isToken := object.(*v1alpha1.APIToken); isToken && name == kindName {
			options = append(options, client.MatchingFields{hashIndex: strings.ToLower(token.Spec.Hash)})
		}
		err := catalog.KindOf(name).Each(ctx, v.Cached, func(other client.Object) {
			if kubemeta.IsGone(other) {
				return
			}
			if gate, isGate := other.(*v1alpha1.Gate); isGate && kindName != v1alpha1.KindGate && kindName != v1alpha1.KindFileBucket {
				// Only the Gate's name, prefixes and roles matter to this kind, and checking the Gate's Rego would be slow.
				other = &v1alpha1.Gate{ObjectMeta: gate.ObjectMeta, Spec: v1alpha1.GateSpec{Identity: gate.Spec.Identity, Accounts: gate.Spec.Accounts, Roles: gate.Spec.Roles}}
			}
			if name != kindName || other.GetName() != object.GetName() {
				catalog.Add(objects, other)
			}
		}, options...)
		if err != nil {
			return nil, err
		}
	}
	return objects, nil
}

func shortened(findings []string) []string {
	if len(findings) <= maxFindings {
		return findings
	}
	return append(findings[:maxFindings], fmt.Sprintf("and %d more", len(findings)-maxFindings))
}
