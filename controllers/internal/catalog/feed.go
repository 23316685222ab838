package catalog

import (
	"context"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// bookmarkSeconds is the shortest watch that receives a bookmark. The API server sends one two seconds before a watch ends.
const bookmarkSeconds = 3

// Feed uses a short watch, instead of a list, to find out whether the cache is behind the API server.
type Feed struct {
	Live client.WithWatch
	// Progress returns the resource version up to which the cache has every change to an object's kind in a namespace, or "" if unknown.
	Progress func(object runtime.Object, namespace string) string
}

// lastChange returns the resource version that the cache must reach in order to hold every change to a kind up to upTo. Versions rise with
// changes to any kind, so only a watch can tell whether this kind changed. known is false if the watch does not get as far as upTo, as when
// the API server no longer has the cache's version.
func (f *Feed) lastChange(ctx context.Context, kind Kind, namespace, upTo string) (last string, known bool) {
	if f == nil {
		return "", false
	}
	last = f.Progress(kind.New(), namespace)
	if last == "" || notBefore(last, upTo) {
		return last, last != ""
	}
	since := &client.ListOptions{Raw: &metav1.ListOptions{ResourceVersion: last, AllowWatchBookmarks: true, TimeoutSeconds: new(int64(bookmarkSeconds))}}
	changes, err := f.Live.Watch(ctx, kind.metadataList(), kind.within(namespace, since)...)
	if err != nil {
		return "", false
	}
	defer changes.Stop()
	for event := range changes.ResultChan() {
		object, isObject := event.Object.(metav1.Object)
		if !isObject {
			break
		}
		if event.Type != watch.Bookmark {
			last = object.GetResourceVersion()
		}
		if notBefore(object.GetResourceVersion(), upTo) {
			return last, true
		}
	}
	return "", false
}
