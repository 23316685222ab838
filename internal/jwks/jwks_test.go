package jwks_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/jwks"
)

func filled(bytes int) string {
	return base64.RawURLEncoding.EncodeToString([]byte(strings.Repeat("\xff", bytes)))
}

func rsaKey(bits int, more string) string {
	return `{"kty":"RSA","e":"AQAB","n":"` + filled(bits/8) + `"` + more + `}`
}

func TestParse(t *testing.T) {
	good := rsaKey(2048, `,"kid":"a","alg":"RS256"`)
	for name, c := range map[string]struct{ keys, want string }{
		"algorithms follow the key":  {rsaKey(2048, ""), " [RS256 RS384 RS512 PS256 PS384 PS512]"},
		"alg narrows them":           {good, "a [RS256]"},
		"beside an encryption key":   {rsaKey(2048, `,"use":"enc"`) + "," + good, "a [RS256]"},
		"beside an unknown kind":     {`{"kty":"new"},` + good, "a [RS256]"},
		"alg of another kind of key": {rsaKey(2048, `,"alg":"HS256"`), ""},
		"not for verifying":          {rsaKey(2048, `,"key_ops":["encrypt"]`), ""},
		"short":                      {rsaKey(1024, ""), ""},
		"beside a shared key":        {good + `,{"kty":"oct","k":"` + filled(32) + `"}`, ""},
		"beside a private key":       {good + "," + rsaKey(2048, `,"d":"AQAB"`), ""},
		"none":                       {"", ""},
		"not JSON":                   {"{", ""},
	} {
		keys, err := jwks.Parse([]byte(`{"keys":[` + c.keys + `]}`))
		got := ""
		for _, key := range keys {
			got += fmt.Sprint(key.ID, " ", key.Algorithms)
		}
		if got != c.want || (err != nil) != (c.want == "") {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}

func TestCheckURL(t *testing.T) {
	for want, urls := range map[bool][]string{
		true:  {"https://id.test/keys", "http://localhost:1/", "http://127.0.0.1/", "http://[::1]/", "http://id.auth.svc/", "http://id.auth.svc.cluster.local./"},
		false: {"http://id.test/", "http://192.0.2.1/", "http://localhost.id.test/", "http://id.svc.test/", "https://a:b@id.test/", "ftp://localhost/", "id.test/keys", ""},
	} {
		for _, url := range urls {
			if err := jwks.CheckURL(url); (err == nil) != want {
				t.Errorf("%q: got %v", url, err)
			}
		}
	}
}

func TestAPublishedSetLosesOnlyTheKeysThatAreOdd(t *testing.T) {
	good := rsaKey(2048, `,"kid":"a","alg":null,"use":null,"x5t":null,"x5c":7,"d":null`)
	for _, odd := range []string{
		rsaKey(2048, `,"kid":7`), rsaKey(2048, `,"key_ops":"verify"`), rsaKey(2048, `,"d":"AQAB"`), rsaKey(2048, `,"d":"AQAB","d":""`),
		`{"kty":"oct","k":"AQAB"}`, `{"kty":"EC","crv":"P-256"}`, `{"kid":"\ud83d"}`, `"text"`, "null", "[]",
	} {
		keys, err := jwks.ParsePublished([]byte("\uFEFF" + `{"keys":[` + odd + "," + good + `]}`))
		if err != nil || len(keys) != 1 || keys[0].ID != "a" {
			t.Errorf("beside %.60s: got %v, %v", odd, keys, err)
		}
	}
	for document, isSet := range map[string]bool{`{"keys":[]}`: true, `{"error":"busy"}`: false, `{"keys":null}`: false, "<html>": false} {
		if _, err := jwks.ParsePublished([]byte(document)); (err == nil) != isSet {
			t.Errorf("%s: got %v", document, err)
		}
	}
}
