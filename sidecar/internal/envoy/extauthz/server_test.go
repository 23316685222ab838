package extauthz

import (
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/protobuf/proto"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/wiring"
)

type httpRequest = authv3.AttributeContext_HttpRequest

func newServerFor(tb testing.TB, yaml string) Server {
	tb.Helper()
	host, err := wiring.OpenHost(wiring.HostOptions{StateDir: tb.TempDir(), Audit: io.Discard, Log: slog.New(slog.DiscardHandler), Clock: time.Now})
	e2e.Must(tb, err)
	tb.Cleanup(func() { e2e.Must(tb, host.Close()) })
	runtime := host.NewRuntime(wiring.GateOptions{})
	compiled := policytest.Compile(tb, yaml)
	policy, err := runtime.Prepare(tb.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(tb, err)
	runtime.Enforce(policy)
	return Server{Checker: runtime}
}

// checkRequest adds "name: value" lines to sent, in one of the two forms that Envoy has for headers.
func checkRequest(sent *httpRequest, raw bool, headers ...string) *authv3.CheckRequest {
	sent = proto.CloneOf(sent)
	sent.Host = "library.test"
	sent.HeaderMap = &corev3.HeaderMap{}
	sent.Headers = map[string]string{}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if raw {
			sent.HeaderMap.Headers = append(sent.HeaderMap.Headers, &corev3.HeaderValue{Key: name, RawValue: []byte(value)})
		} else {
			sent.Headers[name] = strings.TrimPrefix(sent.Headers[name]+","+value, ",")
		}
	}
	return &authv3.CheckRequest{Attributes: &authv3.AttributeContext{Request: &authv3.AttributeContext_Request{Http: sent}}}
}

func marshalled(tb testing.TB, check *authv3.CheckRequest) []byte {
	tb.Helper()
	encoded, err := proto.Marshal(check)
	if err != nil {
		tb.Fatal(err)
	}
	return encoded
}

// httpStatus is zero when Envoy would allow the request.
func httpStatus(response *authv3.CheckResponse) int {
	if response.GetStatus().GetCode() == 0 {
		return 0
	}
	return max(1, int(response.GetDeniedResponse().GetStatus().GetCode()))
}

func TestCheckInBothHeaderForms(t *testing.T) {
	server := newServerFor(t, policytest.Library)
	const listing, asJSON = `{"under":"rare/maps/"}`, "content-type: application/json"
	lena := "Authorization: Bearer " + policytest.User("lena", time.Now().Unix()).JWT()
	account := &httpRequest{Method: "GET", Path: "/account"}
	index := &httpRequest{Method: "POST", Path: "/index", Body: listing}
	for _, c := range []struct {
		name    string
		sent    *httpRequest
		headers []string
		body    string
		want    int
	}{
		{"a user", account, []string{lena}, "", 0},
		{"nobody", account, nil, "", 401},
		{"two credentials", account, []string{lena, lena}, "", 400},
		{"an empty check", &httpRequest{}, nil, "", 400},
		{"a body as text", index, []string{lena, asJSON, "content-length: 22"}, "", 0},
		{"a body that may go on", index, []string{lena, asJSON}, "", 400},
		{"a body as bytes", &httpRequest{Method: "POST", Path: "/index", RawBody: []byte(listing)}, []string{lena, asJSON}, BodyBuffered, 0},
		{"a body said to be partial", index, []string{lena, asJSON, "x-envoy-auth-partial-body: true"}, "", 503},
		{"a body said to be streamed", index, []string{lena, asJSON}, BodyStreamed, 503},
		{"a proxy that sends no bodies", &httpRequest{Method: "POST", Path: "/index"}, []string{lena, asJSON, "content-length: 22"}, "", 503},
	} {
		for _, raw := range []bool{true, false} {
			check := checkRequest(c.sent, raw, c.headers...)
			check.Attributes.ContextExtensions = map[string]string{ContextBody: c.body}
			if response := encode(server.check(t.Context(), decode(marshalled(t, check)))); httpStatus(response) != c.want {
				t.Errorf("%s, raw headers %v: got %v, want %d", c.name, raw, response, c.want)
			}
		}
	}
}

func TestSomeoneElsesEnvoyRemovesHeadersThatItDidNotShow(t *testing.T) {
	response := newServerFor(t, policytest.Library).check(t.Context(), decode(marshalled(t, checkRequest(&httpRequest{Method: "GET", Path: "/open/a"}, false))))
	removed := encode(response).GetOkResponse().GetHeadersToRemove()
	if !slices.Contains(removed, "x-pinfold-subject") || !slices.Contains(removed, "x-http-method-override") || slices.Contains(removed, "x-pinfold-credential") {
		t.Errorf("got %v", response)
	}
}

func TestZeroAnswerRefuses(t *testing.T) {
	if got := httpStatus(encode(response.Response{})); got != 503 {
		t.Errorf("got %d", got)
	}
}

func TestAllowOverwritesAllButSetCookie(t *testing.T) {
	response := encode(response.Response{
		Forward: &response.Forward{Target: "/a?b", Set: request.Headers{{Name: "cookie", Value: "a=\xff"}}},
		Headers: request.Headers{{Name: "cache-control", Value: "private"}, {Name: "set-cookie", Value: "c=d"}},
	})
	if _, err := proto.Marshal(response); err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, option := range slices.Concat(response.GetOkResponse().GetHeaders(), response.GetOkResponse().GetResponseHeadersToAdd()) {
		action, _, _ := strings.Cut(option.GetAppendAction().String(), "_")
		got = append(got, action+" "+option.GetHeader().GetKey()+" "+option.GetHeader().GetValue())
	}
	if want := []string{"OVERWRITE cookie a=?", "OVERWRITE :path /a?b", "OVERWRITE cache-control private", "APPEND set-cookie c=d"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
