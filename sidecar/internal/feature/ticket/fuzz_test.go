package ticket_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature/ticket"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

const now, ttl = 1000, 300

// A signed payload opens only what encoding/json reads in it, and no other text does. What it opens can
// be minted again.
func FuzzTicket(f *testing.F) {
	const common = `{"scope":"s","user_id":"ann","exp":1200,`
	f.Add(common+`"path":"/files/a b","query":{"v":"1"}}`, "/files/a%20b?v=1&other", uint16(0), "A")
	f.Add(common+`"path":"/files/é;/","iat":990.5,"pf_v":1,"groups":["g","system:x"],"email":"A@b"}`, "/files/%C3%A9;/1.ts", uint16(200), "=")
	f.Add(common+`"id":7,"roles":"r"}`, "/bound/7", uint16(9), "\n")
	f.Add(common+`"id":"7","pf_token":"gone","pf_seal":""}`, "/bound/7", uint16(9), "")
	// Importing policytest would have the fuzzer build and watch all of OPA and Kubernetes.
	keys, err := keyring.Parse([]byte("a-ticket-key-that-is-for-fuzzing-only"))
	if err != nil {
		f.Fatal(err)
	}
	signer := &ticket.Signer{Keys: keys}
	routes, err := route.NewTable(&bundle.Gate{Routes: []bundle.Route{
		{Match: "/files/{path...}", Owner: "$(query.v=)", Ticket: &bundle.Ticket{Scope: "s", TTL: ttl}},
		{Match: "/bound/{id}", Ticket: &bundle.Ticket{Scope: "s", TTL: ttl, Bind: map[string]string{"id": "$(path.id)"}}},
	}})
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, payload, target string, at uint16, noise string) {
		parsed, err := request.ParseURL(target)
		if err != nil {
			return
		}
		matched, refusal := routes.Find(http.MethodGet, parsed)
		if refusal != nil {
			return
		}
		values := &facts.Values{Request: &request.Request{Target: target}, URL: parsed, Route: matched}
		text := base64.RawURLEncoding.EncodeToString([]byte(payload))
		text += "." + keys.Sign(text)
		cut := int(at) % len(text)
		for _, forged := range []string{noise, text[:cut] + noise + text[cut+1:], text + noise} {
			if _, err := signer.Verify(forged, values, nil, now); err == nil && forged != text {
				t.Fatalf("%q is taken, though %q was signed", forged, text)
			}
		}
		opened, err := signer.Verify(text, values, nil, now)
		if err != nil {
			return
		}
		checkClaims(t, payload, opened, parsed)
		if opened.Folder != "" {
			cookie, err := http.ParseSetCookie(opened.Cookie(parsed.RawPath, true, now))
			if err != nil || cookie.Value != text || !cookie.HttpOnly || !cookie.Secure || cookie.Domain != "" || len(cookie.Unparsed) > 0 || cookie.MaxAge <= 0 {
				t.Fatalf("%q gives the cookie %v, %v", target, cookie, err)
			}
		}
		// Escapes can make a long ticket too long.
		if minted, err := signer.Mint(opened.Principal, values, now); err == nil {
			if again, err := signer.Verify(minted.Ticket, values, nil, now); err != nil || again.Principal.Subject != opened.Principal.Subject || !slices.Equal(again.Principal.Groups, opened.Principal.Groups) {
				t.Fatalf("the ticket minted for %+v at %q gives %+v, %v", opened.Principal, target, again, err)
			}
		} else if len(payload)+len(target) < ticket.MaxBytes/16 {
			t.Fatalf("no ticket for %+v at %q: %v", opened.Principal, target, err)
		}
	})
}

// claims are matched by their exact names, which a struct's fields are not.
type claims map[string]json.RawMessage

// text returns a string's value, and any other value as it is written.
func (c claims) text(name string) string {
	var text string
	if json.Unmarshal(c[name], &text) != nil {
		return string(c[name])
	}
	return text
}

func checkClaims(t *testing.T, payload string, opened *ticket.Ticket, target *request.URL) {
	t.Helper()
	var stated, query claims
	if err := json.Unmarshal([]byte(payload), &stated); err != nil {
		t.Fatalf("%q is taken: %v", payload, err)
	}
	_ = json.Unmarshal(stated["query"], &query) // Anything but an object claims no value.
	sent, _ := url.ParseQuery(target.Query.String())
	expires, _ := strconv.ParseInt(string(stated["exp"]), 10, 64)
	holder := opened.Principal
	path := stated.text("path")
	bound := target.Segments[0] == "bound"
	isSystem := func(name string) bool { return strings.HasPrefix(name, "system:") }
	for what, holds := range map[string]bool{
		"scope":       stated.text("scope") == "s",
		"user":        holder.Subject != "" && holder.Subject == stated.text("user_id"),
		"expiry":      now < expires && expires <= now+ttl+identity.Leeway && opened.Expires == expires,
		"issue time":  holder.IssuedAt <= now+identity.Leeway,
		"system name": !slices.ContainsFunc(slices.Concat(holder.Groups, holder.Roles, []string{holder.Subject}), isSystem),
		"API token":   stated["pf_token"] == nil,
		"bound value": !bound || stated.text("id") == target.Segments[1] && opened.Folder == "",
		"path":        bound || path == target.Path || strings.HasSuffix(path, "/") && strings.HasPrefix(target.Path, path),
		"query":       bound || strings.HasPrefix(string(query["v"]), "[") || len(sent["v"]) <= 1 && query.text("v") == sent.Get("v"),
	} {
		if !holds {
			t.Errorf("%q opens %s?%s for %+v, against its %s", payload, target.RawPath, target.Query, holder, what)
		}
	}
}
