package s3

import (
	"encoding/xml"
	"slices"
	"testing"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

// A store that unmarshals a batch finds just the keys that were checked, and those keys are read back
// when they are written as a client would.
func FuzzBatch(f *testing.F) {
	for _, body := range []string{
		`<?xml version="1.0" encoding="UTF-8"?><Delete xmlns="http://s3.amazonaws.com/doc/2006-03-01/"><Quiet>true</Quiet><Object><Key>a&amp;&#x62;</Key></Object></Delete>`,
		"<Delete>\n<Object><VersionId>1</VersionId><Key><![CDATA[a<]]></Key></Object><Object><Key> b\r\n</Key><Size/></Object></Delete>",
		"<Delete><Object><Key>a<!-- -->/../b</Key></Object></Delete>",
		"<Delete><Object><Key>a</Key><x:Key>b</x:Key></Object></Delete>",
		`<!DOCTYPE Delete [<!ENTITY e "b">]><Delete><Object><Key>&e;</Key></Object></Delete>`,
	} {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		keys, err := deletedKeys(&request.Request{Body: body}, sigv4.UnsignedPayload)
		if err != nil {
			return
		}
		var stored struct {
			XMLName xml.Name                 `xml:"Delete"`
			Objects []struct{ Key []string } `xml:"Object"`
		}
		err = xml.Unmarshal(body, &stored)
		var found []string
		for _, object := range stored.Objects {
			found = append(found, object.Key...)
		}
		if err != nil || len(keys) == 0 || len(stored.Objects) != len(keys) || !slices.Equal(found, keys) {
			t.Fatalf("%q: got %q, and a store %q, %v", body, keys, found, err)
		}
		written, err := xml.Marshal(stored)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := deletedKeys(&request.Request{Body: written}, sigv4.UnsignedPayload); !slices.Equal(again, keys) {
			t.Fatalf("%q: got %q, %v; want %q", written, again, err, keys)
		}
	})
}
