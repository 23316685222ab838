package controllers

import (
	"context"
	"errors"
	"testing"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/watch"
	toolscache "k8s.io/client-go/tools/cache"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

var errForbidden = apierrors.NewForbidden(corev1.Resource("pods"), "", errors.New("no Role"))

// sourceFailingWith returns a new informer's source, which fails while *err is set.
func sourceFailingWith(in *informers, err *error) *source {
	in.newInformer(&toolscache.ListWatch{
		ListWithContextFunc:  func(context.Context, metav1.ListOptions) (runtime.Object, error) { return &corev1.PodList{}, *err },
		WatchFuncWithContext: func(context.Context, metav1.ListOptions) (watch.Interface, error) { return watch.NewFake(), *err },
	}, &corev1.Pod{}, 0, nil)
	return in.sources[len(in.sources)-1]
}

func TestOnlyANamespaceThatWasNeverListedIsPassedOver(t *testing.T) {
	for name, test := range map[string]struct {
		namespaced bool
		answers    []error
		passed     bool
	}{
		"forbidden from the start": {true, []error{errForbidden, errForbidden}, true},
		"forbidden later":          {true, []error{nil, errForbidden}, false},
		"out of reach":             {true, []error{errors.New("no answer")}, false},
		"the whole cluster":        {false, []error{errForbidden}, false},
	} {
		var answer, got error
		s := sourceFailingWith(&informers{passOverForbidden: test.namespaced}, &answer)
		for _, answer = range test.answers {
			_, got = s.list(t.Context(), metav1.ListOptions{})
		}
		if (got == nil) != test.passed {
			t.Errorf("%s: the last list gave %v", name, got)
		}
	}
}

func TestInformersAreWatchingWhileEachThatMayDoes(t *testing.T) {
	in := &informers{}
	var forbidden error = errForbidden
	if _, err := sourceFailingWith(in, &forbidden).watch(t.Context(), metav1.ListOptions{}); err == nil {
		t.Fatal("a forbidden watch began")
	}
	s := sourceFailingWith(in, new(error))
	before := in.watching()
	w, err := s.watch(t.Context(), metav1.ListOptions{})
	e2e.Must(t, err)
	during := in.watching()
	w.Stop()
	if before || !during || in.watching() {
		t.Errorf("watching gives %t before, %t during and %t after", before, during, in.watching())
	}
}

func TestProgressIsThatOfTheInformerWithTheNamespace(t *testing.T) {
	in := &informers{}
	changes := watch.NewFake()
	pod := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: "home", Name: "a", ResourceVersion: "5"}}
	informer := in.newInformer(&toolscache.ListWatch{
		ListWithContextFunc: func(context.Context, metav1.ListOptions) (runtime.Object, error) {
			return &corev1.PodList{ListMeta: metav1.ListMeta{ResourceVersion: "7"}, Items: []corev1.Pod{*pod}}, nil
		},
		WatchFuncWithContext: func(_ context.Context, options metav1.ListOptions) (watch.Interface, error) {
			if options.SendInitialEvents != nil {
				return nil, errors.New("list instead")
			}
			return changes, nil
		},
	}, &corev1.Pod{}, 0, toolscache.Indexers{toolscache.NamespaceIndex: toolscache.MetaNamespaceIndexFunc})
	go informer.RunWithContext(t.Context())
	changes.Action(watch.Bookmark, &corev1.Pod{ObjectMeta: metav1.ObjectMeta{ResourceVersion: "9"}})
	e2e.Eventually(t, func() error {
		if got := in.progress(pod, "home"); got != "9" {
			return errors.New("the progress is " + got)
		}
		return nil
	})
	if in.progress(pod, "other") != "" || in.progress(&corev1.Secret{}, "home") != "" {
		t.Error("there is progress for what the cache has nothing of")
	}
}
