package selfservice_test

import (
	"fmt"
	"sync/atomic"
	"testing/synctest"

	"pgregory.net/rapid"

	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func (w *world) changeShare(t *rapid.T) {
	share := pick(t, w.shares)
	changed := share.with(w.drawShare(t))
	asker := drawAsker(t, share.owner)
	before := w.issuedAt(share.id)
	w.change(t, share, changed, "shares/"+share.id+" {"+w.members(changed)+"}", w.as(asker), asker == share.owner && w.mayGive(changed))
	if after := w.issuedAt(share.id); after != before {
		t.Fatalf("the change moved issuedAt from %d to %d", before, after)
	}
}

func (w *world) changeGrant(t *rapid.T) {
	g := pick(t, w.grants)
	changed := g.with(w.drawGrant(t))
	w.change(t, g, changed, "admin/grants/"+g.id+" {"+w.members(changed)+"}", boss, !g.isWritten)
}

func (w *world) changePermit(t *rapid.T) {
	permit := pick(t, w.permits)
	changed := permit.with(w.draw(t))
	w.change(t, permit, changed, fmt.Sprintf(`admin/permits/%s {"expires_in": %d}`, permit.id, changed.until-w.Now), boss, true)
}

// with returns h with the operations and the end of another holding.
func (h holding) with(other holding) holding {
	h.operations = other.operations
	h.until = other.until
	return h
}

func (w *world) issuedAt(id string) int64 {
	for _, share := range w.Store.Objects().Shares {
		if share.Name == id {
			return share.Spec.IssuedAt.Unix()
		}
	}
	return 0
}

// change sends a PATCH, which must succeed exactly if it is allowed and h has not ended. Each stream that was open before must then be
// cut exactly if its request would be refused.
func (w *world) change(t *rapid.T, h *holding, changed holding, line, asker string, isAllowed bool) {
	before := w.downloads()
	isCut := make([]atomic.Bool, len(before))
	for i, a := range before {
		if a.want != refused {
			defer w.Begin(w.try(t, a), func(*response.Refusal) { isCut[i].Store(true) }).End(w.T.Context())
		}
	}
	got := Outcome(w.Check(w.T.Context(), NewRequest("PATCH /_pinfold/"+line, asker)))
	if (got == Answered) != (isAllowed && w.Now < h.until) {
		t.Fatalf("PATCH %s of %+v: got %s", line, *h, got)
	}
	if got == Answered {
		*h = changed
	}
	synctest.Wait()
	for i, a := range w.downloads() {
		if before[i].want != refused && isCut[i].Load() != (a.want == refused) {
			t.Fatalf("%s, %s: after PATCH %s, the stream is cut: %t", a.who, a.line, line, isCut[i].Load())
		}
	}
}

// downloads returns the attempts whose answers are streams. A change leaves their order as it is.
func (w *world) downloads() []attempt {
	all := w.attemptsAtTheRole()
	for _, folder := range folders {
		all = append(all, w.attempts("read", folder+"/file")...)
	}
	return all
}
