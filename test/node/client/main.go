// Command client is a pod of the node's tests: a caller inside the cluster, and an app that they can put behind a Gate.
//
//	client serve ADDRESS               answers every request, and prints its path
//	client send METHOD URL [HEADER]... prints the status and any cookie, or "unreachable"
//	client load URL [HEADER]...        sends until its input ends, and prints the count of each outcome
//	client flood URL                   does that for a hundred clients that each post 1 MB, five times over
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
)

func main() {
	args := os.Args[2:]
	switch os.Args[1] {
	case "serve":
		handler := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { fmt.Printf("%q\n", r.URL.Path) })
		log.Fatal((&http.Server{Addr: args[0], Handler: handler, ReadHeaderTimeout: time.Minute}).ListenAndServe())
	case "send":
		outcome, cookie := send(newClient(false), args[0], args[1], args[2:], nil)
		fmt.Println(outcome, cookie)
	case "load":
		load(args[0], args[1:])
	case "flood":
		flood(args[0])
	}
}

func newClient(keepsConnections bool) *http.Client {
	return &http.Client{Timeout: 20 * time.Second, Transport: &http.Transport{DisableKeepAlives: !keepsConnections}}
}

func send(client *http.Client, method, url string, headers []string, body []byte) (outcome, cookie string) {
	req, err := http.NewRequestWithContext(context.Background(), method, url, bytes.NewReader(body))
	if err != nil {
		log.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Set(name, value)
	}
	response, err := client.Do(req)
	if err == nil {
		defer response.Body.Close()
		_, err = io.Copy(io.Discard, response.Body)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return "unreachable", ""
	}
	cookie, _, _ = strings.Cut(response.Header.Get("Set-Cookie"), ";")
	return strconv.Itoa(response.StatusCode), cookie
}

type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(outcome string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[outcome]++
}

func (t *tally) print() {
	if err := json.NewEncoder(os.Stdout).Encode(t.counts); err != nil {
		log.Fatal(err)
	}
}

// load has two clients that keep their connections and two that do not, at 20 requests a second each.
// It posts, since Go would send a failed GET again and so hide its loss.
func load(url string, headers []string) {
	ctx, stop := context.WithTimeout(context.Background(), 20*time.Minute)
	outcomes := &tally{counts: map[string]int{}}
	var clients sync.WaitGroup
	for i := range 4 {
		clients.Go(func() {
			client := newClient(i%2 == 0)
			for tick := time.Tick(50 * time.Millisecond); ctx.Err() == nil; <-tick {
				outcome, _ := send(client, http.MethodPost, url, headers, []byte(`{"keys": ["alice/notes.txt"]}`))
				outcomes.add(outcome)
			}
		})
	}
	fmt.Println("started")
	_, _ = io.Copy(io.Discard, os.Stdin) // However the input ends, it has ended.
	stop()
	clients.Wait()
	outcomes.print()
}

func flood(url string) {
	body := fmt.Appendf(nil, `{"keys": ["alice/notes.txt"], "padding": "%s"}`, strings.Repeat("x", 1_000_000))
	outcomes := &tally{counts: map[string]int{}}
	for range 5 {
		var clients sync.WaitGroup
		for range 100 {
			clients.Go(func() {
				outcome, _ := send(newClient(true), http.MethodPost, url, []string{"Content-Type: application/json"}, body)
				outcomes.add(outcome)
			})
		}
		clients.Wait()
	}
	outcomes.print()
}
