package manifest

import (
	"reflect"

	"github.com/go-json-experiment/json"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// pack stores a valid PathGrant without metadata as the JSON of its spec, which takes a sixth of the object's memory. There may be very
// many PathGrants. pack reports whether it stored d that way.
func (d *Document) pack(content, metadata fields) bool {
	isPlain := ownEntries(metadata["labels"]) == nil && ownEntries(metadata["annotations"]) == nil && metadata["creationTimestamp"] == nil
	if d.Kind != v1alpha1.KindPathGrant || len(d.Findings) > 0 || !isPlain {
		return false
	}
	spec, err := json.Marshal(content["spec"], json.Deterministic(true))
	if err != nil {
		return false
	}
	d.packed = string(spec)
	// Unlike the parsed string, the constant takes no memory for each document.
	d.Kind = v1alpha1.KindPathGrant
	return true
}

// Object returns the document's object, or nil for a Secret. The caller must not change the object.
func (d *Document) Object() metav1.Object {
	if d.packed == "" {
		return d.object
	}
	grant := &v1alpha1.PathGrant{
		TypeMeta:   metav1.TypeMeta{APIVersion: apiVersion, Kind: d.Kind},
		ObjectMeta: metav1.ObjectMeta{Namespace: d.Namespace, Name: d.Name},
	}
	if json.Unmarshal([]byte(d.packed), &grant.Spec) != nil {
		// The spec passed the schema, so this is a bug. An empty grant is safe, because it gives no access.
		grant.Spec = v1alpha1.PathGrantSpec{}
	}
	return grant
}

// Labels returns the object's pinfold.dev labels. It is quicker than Object, which may have to unpack the object.
func (d *Document) Labels() map[string]string {
	if d.object == nil {
		return nil
	}
	return d.object.GetLabels()
}

// SaysTheSame reports whether two documents hold the same object, regardless of their files and lines.
func (d *Document) SaysTheSame(other *Document) bool {
	return d.Key == other.Key && d.packed == other.packed && (d.object == other.object || reflect.DeepEqual(d.object, other.object)) &&
		reflect.DeepEqual(d.entries, other.entries) && reflect.DeepEqual(d.externals, other.externals)
}
