package extauthz

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/protobuf/proto"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

func peer(address string) *authv3.AttributeContext_Peer {
	return &authv3.AttributeContext_Peer{Address: &corev3.Address{Address: &corev3.Address_SocketAddress{SocketAddress: &corev3.SocketAddress{
		Address: address, PortSpecifier: &corev3.SocketAddress_PortValue{PortValue: 80},
	}}}}
}

// Whatever the generated code writes must be read back, and no cut or changed copy of it may panic.
func FuzzDecode(f *testing.F) {
	f.Add("GET", "/a?b", "Cookie", "a=\xff", []byte("body"), uint16(9), byte(0xff))
	f.Add("", "", "", "", []byte(nil), uint16(0), byte(0x80))
	f.Add("PUT", strings.Repeat("/写真", 90), "x", strings.Repeat("v", 300), make([]byte, 20000), uint16(700), byte(2))
	f.Fuzz(func(t *testing.T, method, path, name, value string, body []byte, at uint16, noise byte) {
		headers := &corev3.HeaderMap{Headers: []*corev3.HeaderValue{{Key: name, RawValue: []byte(value)}, {Key: "a", Value: "b"}}}
		encoded, err := proto.Marshal(&authv3.CheckRequest{Attributes: &authv3.AttributeContext{
			Source: peer("192.0.2.1"), Destination: peer("192.0.2.2"), ContextExtensions: map[string]string{ContextBody: BodyBuffered, ContextWatch: WatchOn, "other": path},
			Request: &authv3.AttributeContext_Request{Http: &httpRequest{Id: "1", Method: method, Path: path, Host: "h", Scheme: "s", Size: 7, RawBody: body, HeaderMap: headers}},
		}})
		if err != nil {
			// Envoy sends no string that is not UTF-8.
			return
		}
		want := &request.Request{
			Method: method, Target: path, Host: "h", Peer: netip.MustParseAddr("192.0.2.1"), Body: append([]byte(nil), body...), Proxy: request.Proxy{Buffering: request.BufferingOn, Watches: true},
			Headers:     request.Headers{{Name: strings.ToLower(name), Value: value}, {Name: "a", Value: "b"}},
			BodyPartial: strings.ToLower(name) == "x-envoy-auth-partial-body" && value != "false",
		}
		if got := decode(encoded); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
		cut := 1 + int(at)%(len(encoded)-1)
		if got := decode(encoded[:cut]); got != nil {
			t.Errorf("a message that was cut short gave %+v", got)
		}
		encoded[cut] = noise
		decode(encoded)
	})
}
