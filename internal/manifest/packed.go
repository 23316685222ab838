package manifest

import (
	"reflect"

	"github.com/go-json-experiment/json"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// pack keeps a plain PathGrant, of which there may be very many, as the text of its spec: a sixth of the
// object's size. It reports whether d is one.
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
	// The constant takes no memory of its own.
	d.Kind = v1alpha1.KindPathGrant
	return true
}

// Object is nil for a Secret. It must not be changed.
func (d *Document) Object() metav1.Object {
	if d.packed == "" {
		return d.object
	}
	grant := &v1alpha1.PathGrant{
		TypeMeta:   metav1.TypeMeta{APIVersion: apiVersion, Kind: d.Kind},
		ObjectMeta: metav1.ObjectMeta{Namespace: d.Namespace, Name: d.Name},
	}
	if json.Unmarshal([]byte(d.packed), &grant.Spec) != nil {
		// The schema has passed it, so this is a bug. An empty grant gives nothing.
		grant.Spec = v1alpha1.PathGrantSpec{}
	}
	return grant
}

// Labels returns those that are Pinfold's. It is quicker than Object.
func (d *Document) Labels() map[string]string {
	if d.object == nil {
		return nil
	}
	return d.object.GetLabels()
}

// SaysTheSame reports whether two documents hold the same object, wherever they stand.
func (d *Document) SaysTheSame(other *Document) bool {
	return d.Key == other.Key && d.packed == other.packed && (d.object == other.object || reflect.DeepEqual(d.object, other.object)) &&
		reflect.DeepEqual(d.entries, other.entries) && reflect.DeepEqual(d.externals, other.externals)
}
