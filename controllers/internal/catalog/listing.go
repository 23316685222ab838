package catalog

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// listing records which objects of one kind the API server had at one resource version. It never changes.
type listing struct {
	version  string
	versions map[types.UID]string
}

func newListing(live *metav1.PartialObjectMetadataList) *listing {
	l := &listing{version: live.ResourceVersion, versions: make(map[types.UID]string, len(live.Items))}
	for i := range live.Items {
		l.versions[live.Items[i].UID] = live.Items[i].ResourceVersion
	}
	return l
}

// coveredBy reports whether a cache is at least as new as the listing: it has every listed object at that version or later, and no object
// that was already deleted. If the cache has since seen a listed object deleted, only a new listing can pass.
func (l *listing) coveredBy(cached []client.Object) bool {
	found := 0
	for _, object := range cached {
		version, listed := l.versions[object.GetUID()]
		if listed {
			found++
		}
		if l.sawGone(object) || listed && !notBefore(object.GetResourceVersion(), version) {
			return false
		}
	}
	return found == len(l.versions)
}

// sawGone reports whether an object had already been deleted at the time of the listing. Even a cache that has caught up can come to hold
// such an object, if it has yet to receive both the object's creation and its deletion.
func (l *listing) sawGone(object client.Object) bool {
	_, listed := l.versions[object.GetUID()]
	return !listed && notBefore(l.version, object.GetResourceVersion())
}

func notBefore(version, other string) bool {
	order, err := resourceversion.CompareResourceVersion(version, other)
	return err == nil && order >= 0
}
