package scenario

import (
	"net/url"
	"strings"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

const maps = "/shelf/scans/rare/maps"

func confinement() []row {
	get := func(target string) e2e.Request {
		return e2e.Call("GET "+target, asUser)
	}
	rows := []row{
		{
			name: "a file in the root", groups: "cartographers", request: get(maps + "/1820.tif?z=1&flag&a=%7e"), want: e2e.Allowed,
			appSees: []string{"X-Pinfold-Root: rare/maps/"}, clientSees: []string{"X-Frame-Options: DENY", "Cache-Control: public, max-age=86400"},
		},
		{name: "a bucket by its alias", groups: "cartographers", request: get("/shelf/12/rare/maps/a"), want: e2e.Allowed},
		{name: "a whole bucket", groups: "conservators", request: get("/shelf/scans/any/where"), want: e2e.Allowed, appSees: []string{"X-Pinfold-Root: /"}},
		{name: "a templated root", request: get("/shelf/desks/ME/todo"), want: e2e.Allowed, appSees: []string{"X-Pinfold-Root: ME/"}},
		{name: "a longer name than the templated root", request: get("/shelf/desks/ME2/todo"), want: signedOut},
		{name: "a listed root gets its slash in the path", groups: "musicians", request: get("/folders/rare/music?n=1"), want: e2e.Allowed, target: "/folders/rare/music/?n=1"},
		{name: "a listed root gets its slash in the query", groups: "musicians", request: get("/index?under=rare%2Fmusic"), want: e2e.Allowed, target: "/index?under=rare%2Fmusic/&bucket=scans"},
		{name: "a listed root needs its slash in a body", groups: "musicians", request: e2e.Call("POST /index", asUser).With(`{"under": "rare/music"}`), want: malformed},
		{name: "a relative path", groups: "musicians cartographers", request: get("/mine?under=new/"), want: e2e.Allowed, appSees: []string{"X-Pinfold-Root: rare/maps/"}},
		{name: "no grant", request: get(maps + "/a"), want: noGrant},
		{name: "an expired grant alone", groups: "pupils", request: get(maps + "/a"), want: noGrant},
		{name: "an expired grant beside a live one", groups: "pupils musicians", request: get(maps + "/a"), want: outsideRoot},
		{name: "a bucket that only denies", groups: "chess", request: get("/shelf/clubs/go/board"), want: outsideRoot},
		{name: "a hidden route", groups: "chess", request: get("/sealed/go/board"), want: notFound},
		{name: "a write-only grant", groups: "donors", request: get("/shelf/scans/returns/a"), want: "403 READ_NOT_ALLOWED"},
		{name: "a read-only grant", groups: "visitors", request: e2e.Call("PUT "+maps+"/town%20plans/a", asUser), want: "403 WRITE_NOT_ALLOWED"},
		{name: "delete is not write", groups: "cartographers", request: e2e.Call("DELETE "+maps+"/a", asUser), want: "403 DELETE_NOT_ALLOWED"},
		{name: "admin deletes", groups: "cartographers", claims: policytest.Claims{"roles": "admin"}, request: e2e.Call("DELETE "+maps+"/a", asUser), want: e2e.Allowed},
		{name: "custom Rego", groups: "cartographers", request: e2e.Call("PUT /shelf/12/rare/maps/a.iso", asUser), want: "403 DENIED_BY_POLICY"},
		{name: "a planted image", request: e2e.Call("GET /shelf/desks/other/a", "Cookie: jwt=JWT", "Sec-Fetch-Site: same-origin", "Sec-Fetch-Dest: image"), want: outsideRoot},
		{name: "the app's own script", request: e2e.Call("GET /shelf/desks/other/a", "Cookie: jwt=JWT", "Sec-Fetch-Site: same-origin", "Sec-Fetch-Dest: empty"), want: signedOut},
		{name: "no route", request: get("/nowhere"), want: notFound},
		{name: "a reserved path", request: get("/_pinfold/other"), want: notFound},
		{name: "traversal out of a public route", request: e2e.Call("GET /open/%2e%2e/account"), want: malformed},
		{name: "a target that Envoy itself refuses", request: get("/open/a#b"), want: malformed},
	}
	for _, name := range []string{"v1..2.txt", "100% a+b.png", "no;3#4?.txt", ".hidden", "地図.tif"} {
		rows = append(rows,
			row{name: "the name " + name + " in a path", groups: "cartographers", request: get(maps + "/" + url.PathEscape(name)), want: e2e.Allowed},
			row{name: "the name " + name + " in a query", groups: "cartographers", request: get("/fetch?file=rare/maps/" + url.QueryEscape(name)), want: e2e.Allowed},
		)
	}
	for _, tail := range []string{"-old/a", "/../music/a", "/.%2E/music/a", "/..;v/music/a", "/%252E%252e/music/a", `/..\music\a`, "/./a"} {
		rows = append(rows, row{name: "leaving by " + tail, groups: "cartographers", request: get(maps + tail), want: signedOut})
	}
	for _, tail := range []string{"%2fa", "//a", "/a%00", "/a%0d%0a", "/a%", "/%ff"} {
		rows = append(rows, row{name: "the malformed " + tail, groups: "cartographers", request: get(maps + tail), want: malformed})
	}
	for _, query := range []string{"", "file=rare/maps/a&file=b", "file=rare/maps/a&FILE=b", "file=rare/maps/a&file%5B%5D=b", "file=rare/maps/a&x=1;file=b"} {
		rows = append(rows, row{name: "the query " + query, groups: "cartographers", request: get("/fetch?" + query), want: malformed})
	}
	return rows
}

func identity() []row {
	account := e2e.Call("GET /account", asUser)
	forged := []string{"X-Pinfold-Subject: root", "X_Pinfold_Roles: admin", "X-Pinfold-New: 1", "X-HTTP-Method-Override: DELETE"}
	secret := "X-Scanner-Secret: " + policytest.WebhookSecret
	return []row{
		{
			name: "who is calling", groups: "curators", claims: policytest.Claims{"roles": []string{"z,z", "é"}, "workspace": "east"}, request: account, want: e2e.Allowed,
			appSees: []string{"X-Pinfold-Subject: ME", "X-Pinfold-Credential: user", "X-Pinfold-Roles: curator,z%2Cz,%C3%A9", "X-Pinfold-Workspace: east", "X-Pinfold-Scope:"},
		},
		{
			name: "forged headers on a public route", request: e2e.Call("GET /open/a", forged...), want: e2e.Allowed,
			appSees: []string{"X-Pinfold-Subject:", "X_Pinfold_Roles:", "X-Pinfold-New:", "X-HTTP-Method-Override:", "X-Pinfold-Credential: public"},
		},
		{name: "forged headers from a user", request: e2e.Call("GET /account", append(forged, forged[0], asUser)...), want: e2e.Allowed, appSees: []string{"X-Pinfold-Subject: ME"}},
		{
			name: "the client behind trusted proxies", request: e2e.Call("GET /open/a", "X-Forwarded-For: 203.0.113.1, 198.51.100.2:4711", "X-Forwarded-For: 192.0.2.3", "X-Forwarded-Proto: https"),
			want: e2e.Allowed, appSees: []string{"X-Pinfold-Client-Ip: 198.51.100.2", "X-Forwarded-Proto: https"},
		},
		{name: "no credential", request: e2e.Call("GET /account"), want: unauthorized, clientSees: []string{`WWW-Authenticate: Bearer realm="pinfold"`}},
		{name: "another audience", claims: policytest.Claims{"aud": "shop"}, request: account, want: unauthorized},
		{name: "two Authorization headers", request: e2e.Call("GET /account", asUser, asUser), want: malformed},
		{name: "a JWT in a header", request: e2e.Call("GET /account", "X-Jwt: JWT"), want: e2e.Allowed},
		{name: "a JWT in the second Cookie line", request: e2e.Call("GET /account", "Cookie: broken", "Cookie: a=b; jwt=JWT"), want: e2e.Allowed},
		{
			name: "a JWT in the query", request: e2e.Call("GET /account?b&jwt=JWT&a=%41"), want: e2e.Allowed, target: "/account?b&a=%41",
			clientSees: []string{"Referrer-Policy: no-referrer", "Cache-Control: private, no-cache"},
		},
		{name: "a user where anyone may come", request: e2e.Call("GET /news", asUser), want: e2e.Allowed, appSees: []string{"X-Pinfold-Subject: ME"}},
		{name: "a cookie write from another site", request: e2e.Call("POST /account", "Cookie: jwt=JWT", "Origin: https://shop.test"), want: "403 ORIGIN_NOT_ALLOWED"},
		{name: "a cookie write from an allowed one", request: e2e.Call("POST /account", "Cookie: jwt=JWT", "Origin: https://catalogue.library.test"), want: e2e.Allowed},
		{name: "a grant by email", claims: policytest.Claims{"email": "ROOK@library.test", "email_verified": true}, request: e2e.Call("GET /shelf/clubs/chess/a", asUser), want: e2e.Allowed},
		{name: "an unverified email", claims: policytest.Claims{"email": "rook@library.test"}, request: e2e.Call("GET /shelf/clubs/chess/a", asUser), want: noGrant},
		{name: "an expired Permit", groups: "retired", request: e2e.Call("GET /statistics", asUser), want: "403 ROLE_REQUIRED"},
		{name: "keeper is not for users", claims: policytest.Claims{"sub": "lena", "roles": "keeper"}, request: e2e.Call("GET /keys", asUser), want: "403 ROLE_REQUIRED"},
		{name: "another's inbox", request: e2e.Call("GET /inbox/lena", asUser), want: "403 NOT_OWNER"},
		{name: "a disabled user", claims: policytest.Claims{"sub": "barred"}, request: account, want: "403 ACCOUNT_DISABLED"},
		{name: "a webhook", request: e2e.Call("POST /scanned", secret), want: e2e.Allowed, appSees: []string{"X-Scanner-Secret:", "X-Pinfold-Credential: webhook"}},
		{name: "a wrong webhook secret", request: e2e.Call("POST /scanned", secret+"0"), want: unauthorized},
		{name: "secrets sent to a public route", request: e2e.Call("GET /open/a", secret, asToken("revoked")), want: e2e.Allowed, appSees: []string{"X-Scanner-Secret:", "Authorization:"}},
		{name: "an upgrade where no stream is", request: e2e.Call("GET /account", asUser, "Connection: Upgrade", "Upgrade: websocket"), want: malformed},
	}
}

func tokens() []row {
	return []row{
		{
			name: "a token keeps to its workspace", request: e2e.Call("GET /loans/1?branch=west&page=2&Branch[]=west", asToken("read"), "X-Branch: west"),
			want: e2e.Allowed, target: "/loans/1?page=2",
			appSees: []string{"X-Branch:", "Authorization:", "X-Pinfold-Workspace: east", "X-Pinfold-Subject: lena", "X-Pinfold-Scope: read", "X-Pinfold-Roles:"},
		},
		{name: "a user picks a workspace", request: e2e.Call("GET /loans/1?branch=west", asUser, "X-Branch: west"), want: e2e.Allowed, appSees: []string{"X-Branch: west"}},
		{name: "read does not write", request: e2e.Call("POST /loans/1", asToken("read")), want: "403 INSUFFICIENT_SCOPE"},
		{name: "write does", request: e2e.Call("POST /loans/1", asToken("write")), want: e2e.Allowed},
		{name: "write is not full", request: e2e.Call("POST /loans/1/forgive", asToken("write")), want: "403 INSUFFICIENT_SCOPE"},
		{name: "full is", request: e2e.Call("POST /loans/1/forgive", asToken("full")), want: e2e.Allowed},
		{name: "a loose spelling of the narrower route", request: e2e.Call("POST /loans/1/Forgive;x/", asToken("write")), want: malformed},
		{name: "a revoked token", request: e2e.Call("GET /loans/1", asToken("revoked")), want: unauthorized},
		{name: "an expired token", request: e2e.Call("GET /loans/1", asToken("expired")), want: unauthorized},
		{name: "a token on a user's route", request: e2e.Call("GET /account", asToken("full")), want: unauthorized},
		{name: "a token in a page", request: e2e.Call("GET /loans/1", asToken("read"), "Referer:"), want: "403 BROWSER_CONTEXT"},
		{name: "a token's listed roles", request: e2e.Call("GET /statistics", asToken("curator")), want: e2e.Allowed, appSees: []string{"X-Pinfold-Roles: curator"}},
		{name: "a token outside its owner's root", request: e2e.Call("GET /shelf/scans/rare/music/a", asToken("full")), want: outsideRoot},
		{name: "a bucket of the token's workspace", request: e2e.Call("GET /shelf/east-stock/a", asToken("read")), want: e2e.Allowed},
		{name: "a bucket of another workspace", request: e2e.Call("GET /shelf/east-stock/a", asToken("west")), want: noGrant},
		{name: "agency is off the ladder", request: e2e.Call("GET /loans/1", asToken("agency")), want: "403 INSUFFICIENT_SCOPE"},
		{name: "full is not agency", request: e2e.Call("GET /displays", asToken("full")), want: "403 AGENCY_TOKEN_REQUIRED"},
		{name: "an agency's target", request: e2e.Call("PUT /displays/d-foyer", asToken("agency")), want: e2e.Allowed, appSees: []string{"X-Pinfold-Credential: agency"}},
		{name: "another target", request: e2e.Call("PUT /displays/d-cafe", asToken("agency")), want: "403 TARGET_NOT_ALLOWED"},
		{name: "targets in a body", request: e2e.Call("POST /displays", asToken("agency")).With(`{"displays": [{"id": 7}, {"id": "d-foyer"}]}`), want: e2e.Allowed},
	}
}

func bodies() []row {
	const mebibyte = 1 << 20
	post := func(target, body string, headers ...string) e2e.Request {
		return e2e.Call("POST "+target, append(headers, asUser)...).With(body)
	}
	chunked := func(r e2e.Request) e2e.Request {
		r.Chunked = true
		return r
	}
	batch := `{"bucket": 12, "files": [` + strings.Repeat(`"rare/maps/a", `, 999)
	const form = "Content-Type: application/x-www-form-urlencoded"
	return []row{
		{name: "a batch", groups: "cartographers", request: post("/zip", batch+`"rare/maps/b"]}`), want: e2e.Allowed},
		{name: "a batch in chunks", groups: "cartographers", request: chunked(post("/zip", batch+`"rare/maps/b"]}`)), want: e2e.Allowed},
		{name: "a batch to an encoded path", groups: "cartographers", request: post("/%7Aip", batch+`"rare/maps/b"]}`), want: e2e.Allowed},
		{name: "one stray file in a batch", groups: "cartographers", request: post("/zip", batch+`"rare/music/b"]}`), want: signedOut},
		{name: "a body that is not UTF-8", groups: "cartographers", request: post("/zip", batch+"\"rare/maps/\xff\"]}"), want: malformed},
		{name: "a second document", groups: "cartographers", request: post("/zip", batch+`"rare/maps/b"]} {}`), want: malformed},
		{name: "a compressed body", groups: "cartographers", request: post("/zip", batch+`"rare/maps/b"]}`, "Content-Encoding: gzip"), want: malformed},
		{name: "no body", groups: "cartographers", request: post("/zip", ""), want: malformed},
		{name: "a form", groups: "musicians", request: post("/rename", "old=rare/music/a&new=rare%2Fmusic/b+c", form), want: e2e.Allowed},
		{name: "a filename", groups: "donors", request: post("/deposit", `[{"folder": "returns/", "name": "a b.pdf"}]`), want: e2e.Allowed},
		{name: "a filename with a folder", groups: "donors", request: post("/deposit", `[{"folder": "returns", "name": "../a"}]`), want: malformed},
		{name: "a body at the cap", request: post("/account", strings.Repeat("x", mebibyte)), want: e2e.Allowed},
		{name: "chunks at the cap", request: chunked(post("/account", strings.Repeat("x", mebibyte))), want: e2e.Allowed},
		{name: "a body over the cap", request: post("/account", strings.Repeat("x", mebibyte+1)), want: tooLarge},
		{name: "chunks over the cap", request: chunked(post("/account", strings.Repeat("x", mebibyte+1))), want: tooLarge},
		{name: "an upload has no cap", request: chunked(e2e.Call("PUT /shelf/desks/ME/film", asUser).With(strings.Repeat("x", 8*mebibyte))), want: e2e.Allowed},
	}
}
