package app

import (
	_ "embed"
	"fmt"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/examples/drive/tour"
)

//go:embed page.html
var page []byte

func addPage(mux *http.ServeMux) {
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(page)
	})
	mux.HandleFunc("POST /login", login)
	mux.HandleFunc("GET /events", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprint(w, "data: hello\n\n")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
}

// login stands in for an identity provider, and asks for no password.
func login(w http.ResponseWriter, r *http.Request) {
	user := r.URL.Query().Get("user")
	if !slices.Contains([]string{"alice", "bob"}, user) {
		http.Error(w, "the users are alice and bob", http.StatusUnauthorized)
		return
	}
	token, err := tour.JWT(user)
	if err != nil {
		fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/jwt")
	_, _ = w.Write(token) //nolint:gosec // It is no HTML.
}
