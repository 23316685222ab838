package soak_test

import (
	"fmt"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

func (w *world) endToken(number, pod int) {
	w.makeAndEnd("own tokens", "tokens", number, pod, `{"name": "a", "files": [{"bucket": "homes", "root": "%s/out"}]}`, func(made e2e.Made, path string) e2e.Request {
		return e2e.Call("GET "+path, e2e.Bearer(made.Token))
	})
}

func (w *world) endLink(number, pod int) {
	ended := w.makeAndEnd("links", "shares", number, pod, `{"bucket": "homes", "root": "%s/out", "link": true}`, func(made e2e.Made, path string) e2e.Request {
		return e2e.Call("GET " + path + "?share=" + made.Secret)
	})
	// An ended Share is kept for 90 days, and would look like a leak. Deleting the last one leaves time to find it lost.
	if ended != "" {
		if w.endedShare != "" {
			_ = w.tenant.Cluster.Client.Delete(w.tb.Context(), &v1alpha1.Share{ObjectMeta: w.named(w.endedShare)})
		}
		w.endedShare = ended
	}
}

// makeAndEnd makes a credential for one folder at one pod, and ends it at the next. It returns its ID, if both were acknowledged.
func (w *world) makeAndEnd(kind, collection string, number, pod int, body string, use func(made e2e.Made, path string) e2e.Request) string {
	user := fmt.Sprint("giver-", number%regulars)
	credential := w.issuer.signIn(user)
	reply, done := w.acknowledged(pod, e2e.Call("POST /_pinfold/"+collection, credential).With(fmt.Sprintf(body, user)), e2e.Answered)
	if !done {
		return ""
	}
	made := reply.Made()
	inside := use(made, "/files/homes/"+user+"/out/a")
	w.acknowledged(pod, inside, e2e.Allowed)
	w.acknowledged(pod, use(made, "/files/homes/"+user+"/a"), outside)
	// At a pod that has never had it, a refusal would not show that it has ended.
	everywhere := rest(w.tb.Context(), 200*time.Millisecond)
	for other := range pods {
		everywhere = everywhere && w.pods[other].Send(inside).Outcome() == e2e.Allowed
	}
	next := (pod + 1) % pods
	if _, done := w.acknowledged(next, e2e.Call("DELETE /_pinfold/"+collection+"/"+made.ID, credential), e2e.Answered); !done {
		return ""
	}
	if everywhere {
		w.record(kind, inside, unauthorized, next)
	}
	return made.ID
}
