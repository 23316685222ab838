package s3_test

import (
	"testing"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestAnS3UploadIsCutByASignOut(t *testing.T) {
	g := NewGate(t, withS3(t))
	mia := User("mia", "musicians")
	req := signed(g, s3Credentials(g, mia), "PUT "+music+"a", "x-amz-content-sha256: UNSIGNED-PAYLOAD")
	req.Proxy.Buffering = request.BufferingOff
	cuts := make(chan *response.Refusal, 1)
	watch := g.Begin(g.Check(t.Context(), req), func(why *response.Refusal) { cuts <- why })
	defer watch.End(t.Context())
	Equal(t, "cuts at first", len(cuts), 0)
	g.Expect(SignedOut, "GET "+OwnFile, mia)
	Equal(t, "cuts after the sign-out", len(cuts), 1)
}
