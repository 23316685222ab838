package webhooks

import (
	"context"
	"maps"
	"net/http"

	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// Stamp is a mutating webhook. It records in an annotation who last changed an object's spec, and preserves the annotation that says who
// requested the object. Nobody can set, change or remove either by hand. The operator's own writes bypass this webhook.
func Stamp(_ context.Context, req admission.Request) admission.Response {
	var object, old unstructured.Unstructured
	if err := object.UnmarshalJSON(req.Object.Raw); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	_ = old.UnmarshalJSON(req.OldObject.Raw) // A new object has none.
	annotations := map[string]string{}
	maps.Copy(annotations, object.GetAnnotations())
	record := func(name, value string) {
		annotations[name] = value
		if value == "" {
			delete(annotations, name)
		}
	}
	record(v1alpha1.AnnotationGrantedBy, req.UserInfo.Username)
	if !specChanged(req) {
		record(v1alpha1.AnnotationGrantedBy, old.GetAnnotations()[v1alpha1.AnnotationGrantedBy])
	}
	record(v1alpha1.AnnotationRequestedBy, old.GetAnnotations()[v1alpha1.AnnotationRequestedBy])
	if maps.Equal(annotations, object.GetAnnotations()) {
		return admission.Allowed("")
	}
	object.SetAnnotations(annotations)
	stamped, err := object.MarshalJSON()
	if err != nil {
		return admission.Errored(http.StatusInternalServerError, err)
	}
	return admission.PatchResponseFromRaw(req.Object.Raw, stamped)
}

// specChanged reports whether a request creates an object or changes an object's spec.
func specChanged(req admission.Request) bool {
	var before, after unstructured.Unstructured
	if before.UnmarshalJSON(req.OldObject.Raw) != nil || after.UnmarshalJSON(req.Object.Raw) != nil {
		return true
	}
	return !equality.Semantic.DeepEqual(before.Object["spec"], after.Object["spec"])
}
