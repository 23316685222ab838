package webhooks

import (
	"context"
	"net/http"

	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// Stamp records who last changed an object's spec. Nobody can set, change or remove the record by hand.
func Stamp(_ context.Context, req admission.Request) admission.Response {
	var object, old unstructured.Unstructured
	if err := object.UnmarshalJSON(req.Object.Raw); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	author := req.UserInfo.Username
	if !specChanged(req) && old.UnmarshalJSON(req.OldObject.Raw) == nil {
		author = old.GetAnnotations()[v1alpha1.AnnotationGrantedBy]
	}
	annotations := object.GetAnnotations()
	if annotations[v1alpha1.AnnotationGrantedBy] == author {
		return admission.Allowed("")
	}
	if annotations == nil {
		annotations = map[string]string{}
	}
	annotations[v1alpha1.AnnotationGrantedBy] = author
	if author == "" {
		delete(annotations, v1alpha1.AnnotationGrantedBy)
	}
	object.SetAnnotations(annotations)
	stamped, err := object.MarshalJSON()
	if err != nil {
		return admission.Errored(http.StatusInternalServerError, err)
	}
	return admission.PatchResponseFromRaw(req.Object.Raw, stamped)
}

// specChanged is true for a new object too.
func specChanged(req admission.Request) bool {
	var before, after unstructured.Unstructured
	if before.UnmarshalJSON(req.OldObject.Raw) != nil || after.UnmarshalJSON(req.Object.Raw) != nil {
		return true
	}
	return !equality.Semantic.DeepEqual(before.Object["spec"], after.Object["spec"])
}
