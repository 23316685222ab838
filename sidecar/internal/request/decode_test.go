package request_test

import (
	"net/url"
	"strings"
	"testing"
	"unicode/utf8"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

const asJSON, asForm = "application/json", "application/x-www-form-urlencoded"

type login struct {
	Password string `json:"password"`
}

func decode(mediaType, body string) (into login, _ error) {
	r := &request.Request{Headers: request.Headers{{Name: "content-type", Value: mediaType}}, Body: []byte(body)}
	err := r.Decode(&into)
	return into, err
}

func TestDecodeRefusesWhatIsUnclearAndQuotesNoValue(t *testing.T) {
	for _, c := range [][2]string{
		{asJSON, `{"password": "hunter2", "password": "b"}`},
		{asJSON, `{"Password": "hunter2"}`},
		{asJSON, `{"password": ["hunter2"]}`},
		{asJSON, `{"password": "hunter2"} {}`},
		{asJSON, `"hunter2"`},
		{asForm, "password=hunter2&password=b"},
		{asForm, "password=hunter2%"},
		{asForm, "password=hunter2%ff"},
		{"text/plain", `{"password": "hunter2"}`},
	} {
		if _, err := decode(c[0], c[1]); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", c[1], err)
		}
	}
}

// FuzzDecode shows that any text that a browser can put in a form arrives as it was, and that no body panics.
func FuzzDecode(f *testing.F) {
	f.Add("a;b &c=+%é")
	f.Add(`{"password": "a"}`)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = decode(asJSON, text)
		_, _ = decode(asForm, text)
		if got, err := decode(asForm, "password="+url.QueryEscape(text)); utf8.ValidString(text) && (err != nil || got.Password != text) {
			t.Errorf("%q arrived as %q, %v", text, got.Password, err)
		}
	})
}
