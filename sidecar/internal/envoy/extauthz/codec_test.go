package extauthz

import (
	"strings"
	"testing"

	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

func TestTheCodecWritesWhatTheGeneratedCodeWould(t *testing.T) {
	headers := request.Headers{{Name: "cookie", Value: "a=\xff"}, {Name: "set-cookie", Value: strings.Repeat("c", 20_000)}, {Name: "empty"}}
	for _, result := range []response.Response{
		{},
		response.NotFound.Response(),
		{Forward: &response.Forward{}},
		{Forward: &response.Forward{Watch: "7"}},
		{Forward: &response.Forward{Target: "/a?b", Set: headers, Remove: []string{"x-a", "x-b"}}, Headers: headers[1:]},
	} {
		written, err := Codec().Marshal(&result)
		e2e.Must(t, err)
		var got authv3.CheckResponse
		e2e.Must(t, proto.Unmarshal(written.Materialize(), &got))
		if want := encode(result); !proto.Equal(&got, want) {
			t.Errorf("got %.500v, want %.500v", &got, want)
		}
	}
}

func TestARequestKeepsNothingOfTheTransportsBuffer(t *testing.T) {
	buffer := marshalled(t, checkRequest(&httpRequest{Method: "POST", Path: "/a", RawBody: []byte("body")}, true))
	var message checkMessage
	e2e.Must(t, Codec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(buffer)}, &message))
	clear(buffer)
	if got := message.request; got.Target != "/a" || string(got.Body) != "body" {
		t.Errorf("got %+v", got)
	}
}
