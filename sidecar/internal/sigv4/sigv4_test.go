package sigv4

import (
	"errors"
	"flag"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"
	"pgregory.net/rapid"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

func TestMain(m *testing.M) {
	// These are defaults, so that runs repeat. The command line overrides them.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "2000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var (
	signedAt    = time.Unix(1893456000, 0)
	credentials = aws.Credentials{AccessKeyID: "KEY", SecretAccessKey: "secret", SessionToken: "a.b"}
	sdkSigner   = v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
)

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// signWithSDK returns a request as Envoy would show it.
func signWithSDK(t rapid.TB, req *http.Request, presign bool) *request.Request {
	target := ""
	headers := req.Header
	if presign {
		req.URL.RawQuery += "&X-Amz-Expires=3600"
		signed, signedHeaders, err := sdkSigner.PresignHTTP(req.Context(), credentials, req, UnsignedPayload, "s3", "here", signedAt)
		check(t, err)
		target = strings.TrimPrefix(signed, "http://"+req.Host)
		headers = signedHeaders
	} else {
		req.Header.Set(PayloadHeader, UnsignedPayload)
		check(t, sdkSigner.SignHTTP(req.Context(), credentials, req, UnsignedPayload, "s3", "here", signedAt))
		target = req.URL.RequestURI()
	}
	seen := &request.Request{Method: req.Method, Target: target, Host: req.Host}
	for name, values := range headers {
		for _, value := range values {
			seen.Headers = append(seen.Headers, request.Header{Name: strings.ToLower(name), Value: strings.TrimSpace(value)})
		}
	}
	return seen
}

func verify(req *request.Request, now time.Time) error {
	parsed, err := request.ParseURL(req.Target)
	if err != nil {
		return err
	}
	signed, err := Parse(req, parsed)
	if err != nil {
		return err
	}
	return signed.Verify(credentials.SecretAccessKey, now)
}

func TestAgreesWithTheSDK(t *testing.T) {
	text := rapid.StringOfN(rapid.RuneFrom([]rune("aZ0 +%#;&=?~*!'()@,:-_.é写")), 1, 8, -1)
	rapid.Check(t, func(t *rapid.T) {
		key := strings.Join(rapid.SliceOfN(text, 1, 3).Draw(t, "key"), "/")
		query := url.Values{}
		// The SDK sorts parameters before it encodes their names, and AWS after. S3's names are all plain.
		for name, value := range rapid.MapOfN(rapid.StringMatching(`[a-cA-C][a-c-]{0,3}`), rapid.OneOf(text, rapid.Just("")), 0, 4).Draw(t, "query") {
			query.Set(name, value)
		}
		method := rapid.SampledFrom([]string{"GET", "PUT", "DELETE"}).Draw(t, "method")
		req, err := http.NewRequestWithContext(t.Context(), method, "http://s3.test:9000/b/"+httpbinding.EscapePath(key, false)+"?"+query.Encode(), nil)
		check(t, err)
		req.Header = rapid.MapOfN(rapid.SampledFrom([]string{"X-Amz-Meta-A", "X-Amz-Meta-A-B", "Content-Type", "Range"}),
			rapid.SliceOfN(rapid.StringMatching(`[a-c,=]([ a-c]{0,5}[a-c])?`), 1, 2), 0, 4).Draw(t, "headers")
		presign := rapid.Bool().Draw(t, "presign")
		seen := signWithSDK(t, req, presign)
		check(t, verify(seen, signedAt))

		if !presign {
			parsed, _ := request.ParseURL(seen.Target)
			signed, _ := Parse(seen, parsed)
			ours := signed.Message
			ours.Path = "/b/" + request.EscapePath(key)
			ours.Headers = nil
			for _, header := range signed.Headers {
				if header.Name != DateHeader && header.Name != PayloadHeader {
					ours.Headers = append(ours.Headers, header)
				}
			}
			if got, want := ours.Sign("KEY", "secret").First("authorization"), seen.Headers.First("authorization"); got != want {
				t.Fatalf("we sign\n%s\nand the SDK\n%s", got, want)
			}
		}
		rapid.SampledFrom([]func(){
			func() { seen.Method = "POST" }, func() { seen.Host = "s3.test" }, func() { seen.Target = "/c" + seen.Target[2:] },
			func() { seen.Target = strings.Replace(seen.Target+"?", "?", "?d&", 1) },
			func() { seen.Headers = append(seen.Headers, request.Header{Name: "x-amz-meta-a", Value: "d"}) },
			func() { seen.Headers = append(seen.Headers, request.Header{Name: "x_amz_copy_source", Value: "d"}) },
		}).Draw(t, "change")()
		if verify(seen, signedAt) == nil {
			t.Fatalf("a changed request was taken: %+v", seen)
		}
	})
}

func plainRequest(t rapid.TB, presign bool) *request.Request {
	req, err := http.NewRequest(http.MethodGet, "http://s3.test/b/a?x-id=Get", nil) //nolint:noctx // It is never sent.
	check(t, err)
	return signWithSDK(t, req, presign)
}

func TestSignaturesLapse(t *testing.T) {
	for _, c := range []struct {
		presign bool
		age     time.Duration
		want    error
	}{
		{false, maxSkew, nil}, {false, maxSkew + time.Second, errSkewed}, {false, -maxSkew - time.Second, errSkewed},
		{true, time.Hour, nil}, {true, time.Hour + time.Second, errLapsed}, {true, -maxSkew - time.Second, errSkewed},
	} {
		if got := verify(plainRequest(t, c.presign), signedAt.Add(c.age)); !errors.Is(got, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
