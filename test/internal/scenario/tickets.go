package scenario

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/policytest"
	"pinfold.dev/pinfold/internal/rig"
)

// Mint returns the URL, with its ticket, that a mint answers with.
func Mint(t *testing.T, proxy rig.Endpoint, request rig.Request) string {
	t.Helper()
	var minted struct{ URL string }
	rig.Must(t, json.Unmarshal(proxy.Expect(t, request, rig.Answered).Body, &minted))
	return minted.URL
}

// MintFor returns the request that mints a ticket for a URL.
func MintFor(user policytest.Claims, url string) rig.Request {
	return rig.Call("POST /_pinfold/tickets", rig.Bearer(user.JWT())).With(`{"url": "` + url + `"}`)
}

func tickets(t *testing.T, proxy rig.Endpoint) {
	t.Helper()
	same := func(text string) string { return text }

	t.Run("a minted URL opens its own file until the user is signed out", func(t *testing.T) {
		user := NewUser("chess")
		url := Mint(t, proxy, rig.Call("POST /clubs/chess/link", rig.Bearer(user.JWT())).With(`{"name": "game #1?.pgn"}`))
		reply := proxy.Expect(t, rig.Call("GET "+url+"&size=2"), rig.Allowed)
		if want := "/shelf/clubs/chess/game%20%231%3F.pgn?size=2"; reply.Seen.Target != want {
			t.Errorf("the app received %s, want %s", reply.Seen.Target, want)
		}
		checkHeaders(t, "the client", reply.Header.Values, []string{"Cache-Control: private, no-cache", "Referrer-Policy: no-referrer"}, same)
		proxy.Expect(t, rig.Call("GET "+strings.Replace(url, "game", "other", 1)), unauthorized)
		proxy.Expect(t, rig.Call("PUT "+url), unauthorized)
		proxy.Expect(t, rig.Call("GET /shelf/desks/other/a", rig.Bearer(user.JWT())), signedOut)
		proxy.Expect(t, rig.Call("GET "+url), signedOut)
	})

	t.Run("an app mints with the old key", func(t *testing.T) {
		claims := policytest.Claims{"scope": "listen", "user_id": NewUser()["sub"], "recording": 5, "exp": time.Now().Unix() + 200}
		ticket := policytest.Signed(policytest.OldTicketKey, claims.Encode())
		proxy.Expect(t, rig.Call("GET /recordings/5?ticket="+ticket), rig.Allowed)
		proxy.Expect(t, rig.Call("GET /recordings/6?ticket="+ticket), unauthorized)
	})

	t.Run("a folder ticket sets a cookie beside the app's own", func(t *testing.T) {
		_, ticket, _ := strings.Cut(Mint(t, proxy, MintFor(NewUser("musicians"), "/shelf/scans/rare/music/hls/")), "?")
		cookies := proxy.Expect(t, rig.Call("GET /shelf/scans/rare/music/hls/all.m3u8?"+ticket), rig.Allowed).Header.Values("Set-Cookie")
		if len(cookies) != 2 || !strings.Contains(cookies[1], "; Path=/shelf/scans/rare/music/hls/;") || !strings.Contains(cookies[1], "HttpOnly") {
			t.Fatalf("the cookies are %q", cookies)
		}
		cookie := "Cookie: a=1; " + strings.Split(cookies[1], ";")[0]
		reply := proxy.Expect(t, rig.Call("GET /shelf/scans/rare/music/hls/low/1.ts", cookie), rig.Allowed)
		checkHeaders(t, "the app", reply.Seen.Header.Values, []string{"Cookie: a=1"}, same)
		proxy.Expect(t, rig.Call("GET /shelf/scans/rare/music/other", cookie), unauthorized)
	})

	t.Run("a ticket opens a WebSocket", func(t *testing.T) {
		url := Mint(t, proxy, rig.Call("POST /recordings/live/ticket", rig.Bearer(NewUser().JWT())))
		response, err := proxy.Open(rig.Call("GET "+url, "Connection: Upgrade", "Upgrade: websocket"))
		rig.Must(t, err)
		defer response.Body.Close()
		socket, upgraded := response.Body.(io.ReadWriter)
		if response.StatusCode != http.StatusSwitchingProtocols || !upgraded {
			t.Fatalf("got %s, want an upgrade", response.Status)
		}
		echo := make([]byte, len("ping"))
		_, err = io.WriteString(socket, "ping")
		rig.Must(t, err)
		if _, err := io.ReadFull(socket, echo); err != nil || string(echo) != "ping" {
			t.Errorf("the socket answered %q, %v", echo, err)
		}
	})
}
