package apitoken_test

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func basic(password string) string {
	return "authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("anyone:"+password))
}

func TestAPastedTokenWorksAndIsKeptFromTheApp(t *testing.T) {
	const line = "OPTIONS /dav/scans/rare/maps/"
	imported := func(name, secret string) string {
		return policytest.Object("APIToken", name, "{owner: carl, scope: read, hash: '"+policytest.TokenHash(secret)+"'}")
	}
	grant := policytest.Object("PathGrant", "carl", "{subjects: [{user: carl}], bucket: scans, root: rare/maps, operations: [read]}")
	g := NewGate(t, policytest.Apps(t)+grant+imported("plain", "imported")+imported("with-its-line-break", "from.a.file\n"))
	for _, header := range []string{
		basic("imported "), basic("\timported\r\n"), basic("\u00a0imported\u200b"), basic("imported\xa0"), basic("from.a.file\n"), Bearer("\ufeffimported\u00a0"),
	} {
		Equal(t, header+" is removed", slices.Contains(g.Expect(Allowed, line, header).Forward.Remove, "authorization"), true)
	}
	for _, password := range []string{" ", "impor ted", "imported x"} {
		g.Expect(Unauthorized, line, basic(password))
	}
}

func TestAProgramThatResemblesABrowserIsAskedForBasic(t *testing.T) {
	const java, pages = "accept: text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", "accept: text/html,*/*;q=0.8"
	g := NewGate(t, policytest.Apps(t))
	for want, callers := range map[bool][][]string{
		true: {
			{java}, {java, "user-agent: Mozilla/5.0"}, {pages, "user-agent: Scrapy/2.11"}, {"sec-fetch-mode: cors", "user-agent: node"},
		},
		false: {
			{pages}, {pages, "user-agent: Mozilla/5.0"}, {pages, "user-agent: Lynx/2.9.0"}, {"sec-fetch-mode: cors", "user-agent: Mozilla/5.0"},
			{pages, "user-agent: Kiosk", "upgrade-insecure-requests: 1"}, {"user-agent: Kiosk", "sec-fetch-mode: navigate"},
			{java, "sec-fetch-site: same-origin"}, {java, "origin: null"},
		},
	} {
		for _, headers := range callers {
			answer := g.Check(t.Context(), NewRequest("GET /dav/scans/rare/maps/a", headers...))
			Equal(t, fmt.Sprint(headers, " is asked"), strings.HasPrefix(answer.Headers.First("www-authenticate"), "Basic"), want)
		}
	}
}
