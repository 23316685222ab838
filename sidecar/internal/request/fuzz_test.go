package request_test

import (
	"bytes"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/http/httpguts"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

// A target that is taken is forwarded byte for byte, and net/url reads the same path and value in it.
func FuzzURL(f *testing.F) {
	for _, target := range []string{"/", "/a%20b/?a=%2f+&&flag&%zz;x=?", "/a/../b?%61=1", "//a/b", "/a%2Fb", "/%e5%86%99?a=1&A=2", "/?b=1;a=2&a=3", "/?a[]=1&a=2"} {
		f.Add(target, "a")
	}
	f.Fuzz(func(t *testing.T, target, name string) {
		got, err := request.ParseURL(target)
		if forwarded := request.Target(got.RawPath, got.Query); forwarded != target {
			t.Fatalf("%q is forwarded as %q", target, forwarded)
		}
		if err != nil {
			return
		}
		want, err := url.Parse(got.RawPath)
		if err != nil || want.Host != "" || want.Path != got.Path || "/"+strings.Join(got.Segments, "/") != got.Path || len(got.Segments) != strings.Count(got.RawPath, "/") {
			t.Fatalf("%q: got %q in segments %q, and net/url %v, %v", target, got.Path, got.Segments, want, err)
		}
		if value, err := got.Query.One(name); err == nil && declarable.MatchString(name) {
			_, query, _ := strings.Cut(target, "?")
			checkField(t, query, name, value)
		}
	})
}

// declarable is true of the names that a template can have.
var declarable = regexp.MustCompile(`^[\pL\pN_@$:-]+(\.[\pL\pN_@$:-]+)*$`)

// checkField fails unless apps find just this value, whether or not they split at semicolons or ignore case.
func checkField(t *testing.T, form, name, value string) {
	t.Helper()
	for _, reading := range []string{form, strings.ReplaceAll(form, ";", "&")} {
		fields, _ := url.ParseQuery(reading)
		var found []string
		for other, values := range fields {
			if strings.EqualFold(strings.TrimSuffix(other, "[]"), name) {
				found = append(found, values...)
			}
		}
		if !slices.Equal(found, []string{value}) {
			t.Fatalf("%q: %s is %q, and net/url finds %q", reading, name, value, found)
		}
	}
}

// A value that is read from a body is the only one that encoding/json or net/url can find there.
func FuzzBody(f *testing.F) {
	for _, body := range []string{`{"a":{"b":"\u00e9"}}`, `{"a":{"b":-12345678901234567890},"c":[1.5,null]}`, `{"a":{"b":1},"A":{"b":2}}`, `{"a":{"b":1}} {}`, `"text"`, "\uFEFF" + `{"a":{"b":1}}`} {
		f.Add([]byte(body), "a.b", false)
		f.Add([]byte(body), "", false)
	}
	for _, body := range []string{"a=1+%2B&b", "b=1;a=2&a=3", `{"a":"2","b":"&a=1&"}`} {
		f.Add([]byte(body), "a", true)
	}
	f.Fuzz(func(t *testing.T, sent []byte, path string, isForm bool) {
		mediaType := map[bool]string{false: "application/json", true: "application/x-www-form-urlencoded"}[isForm]
		body, err := (&request.Request{Headers: lines("content-type", mediaType), Body: sent}).ParseBody()
		if err != nil {
			return
		}
		if !isForm {
			sent = bytes.TrimPrefix(sent, []byte("\uFEFF"))
		}
		if !isForm && !json.Valid(sent) {
			t.Fatalf("%q is taken, and is not JSON", sent)
		}
		value, err := body.Text(path)
		switch {
		case err != nil:
		case isForm && json.Valid(sent) && path != "" && bytes.ContainsAny(sent, `"`):
			t.Fatalf("%q is taken as a form, and is JSON too", sent)
		case isForm && declarable.MatchString(path):
			checkField(t, string(sent), path, value)
		case !isForm && (path == "" || declarable.MatchString(path)):
			if found := valuesAt(sent, path); !slices.Equal(found, []string{value}) {
				t.Fatalf("%q: %s is %q, and encoding/json finds %q", sent, path, value, found)
			}
		}
	})
}

// valuesAt returns each value at a dotted path in valid JSON, matching keys in any case as encoding/json does.
func valuesAt(document []byte, path string) (found []string) {
	decoder := json.NewDecoder(bytes.NewReader(document))
	decoder.UseNumber()
	first, _ := decoder.Token()
	if text, isString := first.(string); path == "" {
		if !isString {
			text = string(bytes.TrimSpace(document))
		}
		return []string{text}
	}
	want, rest, _ := strings.Cut(path, ".")
	for first == json.Delim('{') && decoder.More() {
		token, _ := decoder.Token()
		var member json.RawMessage
		if key, _ := token.(string); decoder.Decode(&member) == nil && strings.EqualFold(key, want) {
			found = append(found, valuesAt(member, rest)...)
		}
	}
	return found
}

// namesA is true of Cookie lines in which a browser has a cookie called just a.
var namesA = regexp.MustCompile(`(^|[;\n])[ \t]*a[ \t]*=`)

// A cookie that is read has just that name, and net/http finds no other value for it. Removing it
// leaves the others as they were.
func FuzzCookies(f *testing.F) {
	for _, sent := range []string{`junk; a="1";b=2`, "a=1\nb=2; a=3", "b=1,a=2; a=1", "a=1; %41=2", " a = 1 ;;b"} {
		f.Add(sent, false)
		f.Add(sent, true)
	}
	f.Fuzz(func(t *testing.T, sent string, joined bool) {
		apart := strings.Split(sent, "\n")
		// Envoy refuses control characters, and net/http finds no cookie at all among more than 3,000.
		if !httpguts.ValidHeaderFieldValue(strings.Join(apart, ",")) || len(apart)+strings.Count(sent, ";") > 3000 {
			return
		}
		app := &http.Request{Header: http.Header{"Cookie": apart}}
		req := &request.Request{Headers: lines("cookie", apart...), Proxy: request.Proxy{JoinsHeaders: joined}}
		if joined {
			req.Headers = lines("cookie", strings.Join(apart, ","))
		}
		if value, err := req.Cookie("a"); err == nil {
			found := app.CookiesNamed("a")
			if !namesA.MatchString(sent) || len(found) > 1 || len(found) == 1 && strings.TrimSpace(found[0].Value) != strings.TrimSpace(value) {
				t.Fatalf("%q: a is %q, and net/http finds %q", sent, value, found)
			}
		}
		if joined {
			return
		}
		kept, dropped := req.Headers.WithoutCookies(func(name, _ string) bool { return name == "a" })
		others := slices.DeleteFunc(app.Cookies(), func(c *http.Cookie) bool { return c.Name == "a" })
		left := (&http.Request{Header: http.Header{"Cookie": {kept}}}).Cookies()
		same := func(a, b *http.Cookie) bool { return a.Name == b.Name && a.Value == b.Value }
		if !slices.EqualFunc(left, others, same) || !dropped && len(app.CookiesNamed("a")) > 0 {
			t.Fatalf("%q without a is %q (dropped: %v), where net/http finds %q and not %q", sent, kept, dropped, left, others)
		}
	})
}

// Whatever a client writes in X-Forwarded-For, it is known by the address that a trusted proxy adds.
// Where that is a trusted one too, the result is one of the entries, in canonical form.
func FuzzClientAddress(f *testing.F) {
	for _, written := range []string{"", "203.0.113.1, unknown", "[2001:db8::1]:80,192.0.2.2:80\n::ffff:192.0.2.3", "fe80::1%eth0", `"[`} {
		f.Add(written, []byte{198, 51, 100, 1}, byte(0))
		f.Add(written, []byte(net.ParseIP("192.0.2.9")), byte(3))
		f.Add(written, []byte(net.ParseIP("2001:db8::2")), byte(1))
	}
	proxy := netip.MustParseAddr("192.0.2.1")
	trusted := netip.MustParsePrefix("192.0.2.0/24")
	f.Fuzz(func(t *testing.T, written string, address []byte, style byte) {
		client, ok := netip.AddrFromSlice(address)
		if !ok {
			return
		}
		clientOf := func(peer netip.Addr, header string) netip.Addr {
			req := request.Request{Peer: peer, Headers: lines("x-forwarded-for", strings.Split(header, "\n")...)}
			return req.ClientAddress([]netip.Prefix{trusted})
		}
		added := []string{client.String(), netip.AddrPortFrom(client, 443).String()}[style%2]
		proxied := clientOf(proxy, written+[]string{",", ", ", "\n"}[style/2%3]+added)
		direct := clientOf(client, written)
		client = client.Unmap()
		if !trusted.Contains(client) {
			if proxied != client || direct != client {
				t.Fatalf("%v wrote %q, and is taken for %v through the proxy and %v without it", client, written, proxied, direct)
			}
			return
		}
		named := func(entry string) bool {
			entry, _, _ = strings.Cut(strings.TrimSpace(entry), "%")
			if host, _, err := net.SplitHostPort(entry); err == nil {
				entry = host
			}
			entry, _, _ = strings.Cut(strings.TrimPrefix(entry, "["), "]")
			return net.ParseIP(entry).String() == proxied.String()
		}
		if entries := strings.FieldsFunc(written, func(r rune) bool { return r == ',' || r == '\n' }); proxied != direct || proxied != client && !slices.ContainsFunc(entries, named) {
			t.Fatalf("%v passed on %q, which gives %v through the proxy and %v without it", client, written, proxied, direct)
		}
	})
}
