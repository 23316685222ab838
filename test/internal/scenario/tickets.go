package scenario

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// Mint returns the URL, with its ticket, that a mint answers with.
func Mint(t *testing.T, proxy e2e.Endpoint, request e2e.Request) string {
	t.Helper()
	var minted struct{ URL string }
	e2e.Must(t, json.Unmarshal(proxy.Expect(t, request, e2e.Answered).Body, &minted))
	return minted.URL
}

// MintFor returns the request that mints a ticket for a URL.
func MintFor(user policytest.Claims, url string) e2e.Request {
	return e2e.Call("POST /_pinfold/tickets", e2e.Bearer(user.JWT())).With(`{"url": "` + url + `"}`)
}

func tickets(t *testing.T, proxy e2e.Endpoint) {
	t.Helper()
	same := func(text string) string { return text }

	t.Run("a minted URL opens its own file until the user is signed out", func(t *testing.T) {
		user := NewUser("chess")
		url := Mint(t, proxy, e2e.Call("POST /clubs/chess/link", e2e.Bearer(user.JWT())).With(`{"name": "game #1?.pgn"}`))
		reply := proxy.Expect(t, e2e.Call("GET "+url+"&size=2"), e2e.Allowed)
		if want := "/shelf/clubs/chess/game%20%231%3F.pgn?size=2"; reply.Seen.Target != want {
			t.Errorf("the app received %s, want %s", reply.Seen.Target, want)
		}
		checkHeaders(t, "the client", reply.Header.Values, []string{"Cache-Control: private, no-cache", "Referrer-Policy: no-referrer"}, same)
		proxy.Expect(t, e2e.Call("GET "+strings.Replace(url, "game", "other", 1)), unauthorized)
		proxy.Expect(t, e2e.Call("PUT "+url), unauthorized)
		proxy.Expect(t, e2e.Call("GET /shelf/desks/other/a", e2e.Bearer(user.JWT())), signedOut)
		proxy.Expect(t, e2e.Call("GET "+url), signedOut)
	})

	t.Run("an app mints with the old key", func(t *testing.T) {
		claims := policytest.Claims{"scope": "listen", "user_id": NewUser()["sub"], "recording": 5, "exp": time.Now().Unix() + 200}
		ticket := policytest.Signed(policytest.OldTicketKey, claims.Encode())
		proxy.Expect(t, e2e.Call("GET /recordings/5?ticket="+ticket), e2e.Allowed)
		proxy.Expect(t, e2e.Call("GET /recordings/6?ticket="+ticket), unauthorized)
	})

	t.Run("a folder ticket sets a cookie beside the app's own", func(t *testing.T) {
		_, ticket, _ := strings.Cut(Mint(t, proxy, MintFor(NewUser("musicians"), "/shelf/scans/rare/music/hls/")), "?")
		cookies := proxy.Expect(t, e2e.Call("GET /shelf/scans/rare/music/hls/all.m3u8?"+ticket), e2e.Allowed).Header.Values("Set-Cookie")
		if len(cookies) != 2 || !strings.Contains(cookies[1], "; Path=/shelf/scans/rare/music/hls/;") || !strings.Contains(cookies[1], "HttpOnly") {
			t.Fatalf("the cookies are %q", cookies)
		}
		cookie := "Cookie: a=1; " + strings.Split(cookies[1], ";")[0]
		reply := proxy.Expect(t, e2e.Call("GET /shelf/scans/rare/music/hls/low/1.ts", cookie), e2e.Allowed)
		checkHeaders(t, "the app", reply.Seen.Header.Values, []string{"Cookie: a=1"}, same)
		proxy.Expect(t, e2e.Call("GET /shelf/scans/rare/music/other", cookie), unauthorized)
	})

	t.Run("a ticket opens a WebSocket", func(t *testing.T) {
		url := Mint(t, proxy, e2e.Call("POST /recordings/live/ticket", e2e.Bearer(NewUser().JWT())))
		response, err := proxy.Open(e2e.Call("GET "+url, "Connection: Upgrade", "Upgrade: websocket"))
		e2e.Must(t, err)
		defer response.Body.Close()
		socket, upgraded := response.Body.(io.ReadWriter)
		if response.StatusCode != http.StatusSwitchingProtocols || !upgraded {
			t.Fatalf("got %s, want an upgrade", response.Status)
		}
		echo := make([]byte, len("ping"))
		_, err = io.WriteString(socket, "ping")
		e2e.Must(t, err)
		if _, err := io.ReadFull(socket, echo); err != nil || string(echo) != "ping" {
			t.Errorf("the socket answered %q, %v", echo, err)
		}
	})
}
