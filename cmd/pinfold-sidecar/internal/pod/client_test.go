package pod

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/operatorapi"
)

func TestTheTokenGoesOnlyToTheOperator(t *testing.T) {
	for name, test := range map[string]struct {
		certifiedName string
		edit          func(*Options)
	}{
		"another name":      {"other", func(*Options) {}},
		"another authority": {operatorapi.ServerName, func(o *Options) { o.OperatorCA = newOperator(t, operatorapi.ServerName).options.OperatorCA }},
	} {
		o := newOperator(t, test.certifiedName)
		o.answer(nil, http.StatusNotModified, false)
		test.edit(&o.options)
		c, err := newClient(&o.options)
		must(t, err)
		_, err = c.poll(t.Context(), nil, 0)
		if polled, _ := o.seen(); err == nil || polled != nil {
			t.Errorf("%s: got %v, and the server saw %v", name, err, polled)
		}
	}
}

func TestAClientNeedsTLS(t *testing.T) {
	good := newOperator(t, operatorapi.ServerName).options
	plain := good
	trustless := good
	plain.OperatorURL = strings.Replace(good.OperatorURL, "https", "http", 1)
	trustless.OperatorCA = ""
	for name, options := range map[string]*Options{"plain HTTP": &plain, "no authority": &trustless} {
		if _, err := newClient(options); err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

func TestEachCallReadsTheToken(t *testing.T) {
	o := newOperator(t, operatorapi.ServerName)
	o.answer(nil, http.StatusNotModified, false)
	c, err := newClient(&o.options)
	must(t, err)
	for _, token := range []string{"first", "second"} {
		must(t, os.WriteFile(o.options.TokenFile, []byte(token+"\n"), 0o600))
		_, err := c.poll(t.Context(), nil, 0)
		must(t, err)
		if polled, _ := o.seen(); polled.Get("Authorization") != "Bearer "+token {
			t.Errorf("sent %q, want %s", polled.Get("Authorization"), token)
		}
	}
}
