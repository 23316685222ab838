package pipeline_test

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const formHead = "--edge\r\nContent-Disposition: form-data; name=who\r\n\r\nmia\r\n--edge\r\nContent-Disposition: form-data; name=f; filename=a\r\n\r\nfirst"

// upload is a request whose body has yet to end.
type upload struct {
	*pipeline.Watch

	cuts chan *response.Refusal
}

func beginUpload(g *Gate, line, credential string) upload {
	g.T.Helper()
	req := NewRequest(line, credential, "content-type: multipart/form-data; boundary=edge")
	req.Proxy.Buffering = request.BufferingOff
	if req.Method == http.MethodPost {
		req.Proxy.Buffering = request.BufferingOn
		req.Body = []byte(formHead)
		req.BodyPartial = true
		req.Proxy.WatchesBody = true
	}
	result := g.Check(g.T.Context(), req)
	if result.Forward == nil {
		g.T.Fatalf("%s: got %s", line, result.Body)
	}
	u := upload{cuts: make(chan *response.Refusal, 1)}
	u.Watch = g.Begin(result, func(why *response.Refusal) { u.cuts <- why })
	g.T.Cleanup(func() { u.End(g.T.Context()) })
	return u
}

func (u upload) isCut() bool { return len(u.cuts) > 0 }

// uploadPolicy lets mia write until an hour has passed. Its form has an owner, which a recheck must read again.
func uploadPolicy(t *testing.T) string {
	t.Helper()
	return policytest.WithRoutes(t, policytest.Apps(t), "{match: POST /inbox, accept: [user, token], owner: $(body.who), upload: {bucket: scans, path: loan}}") +
		policytest.Object("PathGrant", "loan", "{subjects: [{user: mia}], bucket: scans, root: loan, operations: [write], expiresAt: "+Moment(3600)+"}") +
		policytest.Object("APIToken", "loan", "{hash: '"+policytest.TokenHash(policytest.Token("loan"))+"', owner: mia, scope: write}")
}

func TestWhatCutsAnUpload(t *testing.T) {
	yaml := uploadPolicy(t)
	for name, tc := range map[string]struct {
		change func(g *Gate, cookie string)
		cut    string
	}{
		"a new route":    {func(g *Gate, _ string) { g.Apply(policytest.WithRoutes(g.T, yaml, "{match: GET /other}")) }, ""},
		"the grant goes": {func(g *Gate, _ string) { g.Apply(policytest.Edit(g.T, yaml, "root: loan", "root: attic")) }, "jwt session token"},
		"the grant ends": {func(g *Gate, _ string) { g.Pass(3600) }, "jwt session token"},
		"the token goes": {func(g *Gate, _ string) {
			g.Apply(policytest.Edit(g.T, yaml, policytest.TokenHash(policytest.Token("loan")), policytest.TokenHash("other")))
		}, "token"},
		"the session ends": {func(g *Gate, cookie string) { g.Expect(Answered, "DELETE /_pinfold/session", cookie) }, "session"},
		"mia is disabled": {func(g *Gate, _ string) {
			g.Apply(yaml + policytest.Object("Revocation", "out", "{user: mia, disabled: true}"))
		}, "jwt session token"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				g := NewGate(t, yaml)
				cookie := g.Session("mia")
				uploads := map[string][]upload{}
				for kind, credential := range map[string]string{"jwt": User("mia"), "session": cookie, "token": Token("loan")} {
					uploads[kind] = []upload{beginUpload(g, "POST /inbox", credential), beginUpload(g, "PUT /dav/scans/loan/a", credential)}
				}
				Equal(t, "the streams that the metric counts", g.Streams.Count(), 0)
				tc.change(g, cookie)
				synctest.Wait()
				for kind, both := range uploads {
					Equal(t, kind+": the form is cut", both[0].isCut(), strings.Contains(tc.cut, kind))
					Equal(t, kind+": the PUT is cut", both[1].isCut(), strings.Contains(tc.cut, kind))
				}
			})
		})
	}
}

// After a change, uploads are rechecked one by one in the background.
func TestNoPieceOfAFormOvertakesItsRecheck(t *testing.T) {
	yaml := uploadPolicy(t)
	g := NewGate(t, yaml)
	forms := make([]upload, 200)
	for i := range forms {
		forms[i] = beginUpload(g, "POST /inbox", User("mia"))
	}
	g.Apply(policytest.Edit(t, yaml, "root: loan", "root: attic"))
	for _, form := range forms {
		_, refusal := form.OnBody(t.Context(), []byte(formHead), false)
		if refusal == nil && !form.isCut() {
			t.Fatal("a piece passed")
		}
	}
}

func TestAnUploadThatHasEndedIsNotCut(t *testing.T) {
	yaml := uploadPolicy(t)
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(t, yaml)
		form := beginUpload(g, "POST /inbox", User("mia"))
		_, refusal := form.OnBody(t.Context(), []byte(formHead+"\r\n--edge--"), true)
		Equal(t, "the form's refusal", refusal, nil)
		put := beginUpload(g, "PUT /dav/scans/loan/a", User("mia"))
		put.OnResponse(t.Context(), http.StatusCreated)
		answeredEarly := beginUpload(g, "POST /inbox", User("mia"))
		answeredEarly.OnResponse(t.Context(), http.StatusOK)
		g.Streams.Stop(response.NoPolicy)
		Equal(t, "an upload is cut when the sidecar begins to stop", answeredEarly.isCut(), false)

		g.Pass(3600)
		synctest.Wait()
		Equal(t, "a whole form is cut", form.isCut(), false)
		Equal(t, "an answered PUT is cut", put.isCut(), false)
		Equal(t, "a form that goes on after its answer is cut", answeredEarly.isCut(), true)
	})
}
