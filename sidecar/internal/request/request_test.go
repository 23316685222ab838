package request_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

func lines(name string, values ...string) request.Headers {
	var headers request.Headers
	for _, value := range values {
		headers = append(headers, request.Header{Name: name, Value: value})
	}
	return headers
}

func TestClientAddress(t *testing.T) {
	trusted := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	for _, c := range []struct{ name, peer, forwarded, want string }{
		{"untrusted peer", "198.51.100.1", "203.0.113.1", "198.51.100.1"},
		{"rightmost untrusted", "192.0.2.1", "203.0.113.1, 203.0.113.2,192.0.2.2", "203.0.113.2"},
		{"two lines", "192.0.2.1", "203.0.113.1\n203.0.113.2", "203.0.113.2"},
		{"mapped", "::ffff:192.0.2.1", "::ffff:203.0.113.1", "203.0.113.1"},
		{"ports", "192.0.2.1", "[2001:db8::1]:80, 192.0.2.2:80", "2001:db8::1"},
		{"junk ends the walk", "192.0.2.1", "203.0.113.1, unknown, 192.0.2.2", "192.0.2.2"},
		{"empty", "192.0.2.1", "", "192.0.2.1"},
	} {
		req := request.Request{Peer: netip.MustParseAddr(c.peer), Headers: lines("x-forwarded-for", strings.Split(c.forwarded, "\n")...)}
		if got := req.ClientAddress(trusted).String(); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestOrigin(t *testing.T) {
	trusted := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	for _, c := range []struct{ proto, host, port, want string }{
		{"https", "A.test:443", "", "https://a.test"},
		{"http", "a.test:80", "", "http://a.test"},
		{"http", "a.test:443", "", "http://a.test:443"},
		{"https", "a.test", "8443", "https://a.test:8443"},
		{"https, http", "a.test, inner:81", "8443, 81", "https://a.test:8443"},
		{"https", "", "8443", "https://own.test:8443"},
		{"https", "[2001:db8::443]", "8443", "https://[2001:db8::443]:8443"},
		{"https", "[2001:db8::1]:443", "8443", "https://[2001:db8::1]"},
		{"https", "a.test:444", "8443", "https://a.test:444"},
		{"https", "a.test", "443", "https://a.test"},
		{"https", "a.test", "80", "https://a.test"},
		{"https", "a.test", "65536", "https://a.test"},
		{"https", "a.test", "1@b.test", "https://a.test"},
	} {
		headers := slices.Concat(lines("x-forwarded-proto", c.proto), lines("x-forwarded-host", c.host), lines("x-forwarded-port", c.port))
		for peer, want := range map[string]string{"192.0.2.1": c.want, "198.51.100.1": "http://own.test"} {
			req := request.Request{Host: "own.test", Peer: netip.MustParseAddr(peer), Headers: headers}
			if got := req.Origin(trusted); got != want {
				t.Errorf("%v from %s: got %s, want %s", headers, peer, got, want)
			}
		}
	}
}

func TestBearer(t *testing.T) {
	const refused = "refused"
	for sent, want := range map[string]string{
		"Bearer a": "a", "bEARER \t a ": "a", "Bearer": "", "Bearera": "", "Basic a": "", `Digest a="1", b="2"`: "",
		"Bearer a\nBearer a": refused, "Bearer a,Basic b": refused, "Basic a,bearer b": refused,
	} {
		got, err := lines("authorization", strings.Split(sent, "\n")...).Bearer()
		if err != nil {
			got = refused
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", sent, got, want)
		}
	}
}

func TestCookie(t *testing.T) {
	for _, c := range []struct {
		sent   string
		joined bool
		want   string
		err    error
	}{
		{sent: `junk; a="1";b=2`, want: "1"},
		{sent: "a=1,2", want: "1,2"},
		{sent: "b=1", err: request.ErrMissing},
		{sent: "a=1; a=1", err: request.ErrRepeated},
		{sent: "a", err: request.ErrMissing},
		{sent: "a; a=1", err: request.ErrRepeated},
		{sent: "a=1; A", err: request.ErrRepeated},
		{sent: "b=1,a; a=1", joined: true, err: request.ErrRepeated},
		{sent: "\u2000a=1", err: request.ErrLookalike},
		{sent: "a=1; \u2000a=2", err: request.ErrLookalike},
		{sent: "a=1; %41=2", err: request.ErrLookalike},
		{sent: "a=1; b=2,3", joined: true, want: "1"},
		{sent: "b=1,a=2; a=1", joined: true, err: request.ErrRepeated},
		{sent: "a=1,b=2", joined: true, err: request.ErrRepeated},
	} {
		req := request.Request{Headers: lines("cookie", c.sent), Proxy: request.Proxy{JoinsHeaders: c.joined}}
		if got, err := req.Cookie("a"); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%q: got %q, %v; want %q, %v", c.sent, got, err, c.want, c.err)
		}
	}
}

func TestJoinedHeaderMayBeTwo(t *testing.T) {
	for joined, want := range map[bool]error{false: nil, true: request.ErrRepeated} {
		req := request.Request{Headers: lines("x-a", "1,2"), Proxy: request.Proxy{JoinsHeaders: joined}}
		if _, err := req.Header("x-a"); !errors.Is(err, want) {
			t.Errorf("joined %v: got %v, want %v", joined, err, want)
		}
	}
}

func TestTargetSurvivesParsing(t *testing.T) {
	for _, target := range []string{"/", "/a?", "/a%20b/?z=%2f+&&flag&%zz;x=?", "/a/../b"} {
		url, err := request.ParseURL(target)
		if got := request.Target(url.RawPath, url.Query); err != nil || got != target {
			t.Errorf("%q: got %q, %v", target, got, err)
		}
	}
}

func TestQueryValue(t *testing.T) {
	// The empty string stands for a refusal.
	for query, want := range map[string]string{
		"a.b=1+%2B%3B": "1 +;", "%61.b=1&c=;": "1",
		"a.b=1;2": "", "a.b=%": "", "a.b=%ff": "", "a.b=1&a_b=2": "", "a.b=1&a[b]=2": "",
		"a.b=1" + strings.Repeat("&", request.MaxPairs): "",
	} {
		if got, err := request.ParsePairs(query).One("a.b"); got != want || (err != nil) != (want == "") {
			t.Errorf("%.20q: got %q, %v; want %q", query, got, err, want)
		}
	}
}

func TestParseBody(t *testing.T) {
	const form = "application/x-www-form-urlencoded"
	for _, c := range []struct {
		contentType, body string
		readable          bool
	}{
		{"application/merge-patch+json", "{}", true},
		{form + "; charset=ISO-8859-1", "a=1", true},
		{form + "; charset=ISO-8859-1", "a=%C3%A9", false},
		{"application/json; charset=utf-16", "{}", false},
		{"application/json\n" + form, "{}", false},
		{"multipart/form-data; boundary=x", "a=1", false},
		{"application/json", "\"\xff\"", false},
		{"application/json", strings.Repeat("[", 65) + strings.Repeat("]", 65), false},
		{form, "\uFEFF {}", false},
		{form, "\x00{\x00}", false},
	} {
		req := request.Request{Headers: lines("content-type", strings.Split(c.contentType, "\n")...), Body: []byte(c.body)}
		if _, err := req.ParseBody(); (err == nil) != c.readable {
			t.Errorf("%q as %q: got %v", c.body, c.contentType, err)
		}
	}
}
