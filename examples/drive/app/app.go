// Package app is a small file server with no access code: it does whatever it is asked. Pinfold, in
// front of it, decides who may ask.
package app

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"os"
	"path"
	"time"
)

//go:embed samples
var samples embed.FS

// Serve fills dir with sample files, and serves them at address for as long as the program runs. It
// returns the address that it got.
func Serve(ctx context.Context, dir, address string) (string, error) {
	handler, err := newHandler(dir)
	if err != nil {
		return "", err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	go func() { log.Println("the app stopped:", server.Serve(listener)) }()
	return listener.Addr().String(), nil
}

func newHandler(dir string) (http.Handler, error) {
	files, err := fs.Sub(samples, "samples")
	if err != nil {
		return nil, err
	}
	if err := os.CopyFS(dir, files); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	d := drive{root}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", goHome)
	mux.HandleFunc("GET /browse/{path...}", d.browse)
	mux.HandleFunc("GET /files/{path...}", d.get)
	mux.HandleFunc("PUT /files/{path...}", d.put)
	mux.HandleFunc("DELETE /files/{path...}", d.delete)
	mux.HandleFunc("GET /folders/{path...}", d.list)
	mux.HandleFunc("POST /screens/{id}/refresh", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "refreshed") })
	mux.HandleFunc("POST /urls", urls)
	mux.HandleFunc("POST /hooks/scanned", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "noted") })
	return mux, nil
}

type drive struct {
	root *os.Root
}

func (d drive) list(w http.ResponseWriter, r *http.Request) {
	entries, err := fs.ReadDir(d.root.FS(), path.Clean("./"+r.PathValue("path")))
	if err != nil {
		fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	for _, entry := range entries {
		fmt.Fprintln(w, entry.Name()) //nolint:gosec // The answer is plain text.
	}
}

func (d drive) get(w http.ResponseWriter, r *http.Request) {
	file, err := d.root.Open(path.Clean("./" + r.PathValue("path")))
	if err != nil {
		fail(w, err)
		return
	}
	defer file.Close() //nolint:errcheck // It is only read.
	info, err := file.Stat()
	if err != nil || info.IsDir() {
		fail(w, fs.ErrNotExist)
		return
	}
	http.ServeContent(w, r, info.Name(), info.ModTime(), file)
}

func (d drive) put(w http.ResponseWriter, r *http.Request) {
	if err := d.store(r.PathValue("path"), r.Body); err != nil {
		fail(w, err)
		return
	}
	fmt.Fprintln(w, "stored")
}

func (d drive) store(name string, content io.Reader) error {
	if err := d.root.MkdirAll(path.Dir(name), 0o700); err != nil {
		return err
	}
	file, err := d.root.Create(name)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}

func (d drive) delete(w http.ResponseWriter, r *http.Request) {
	if err := d.root.Remove(r.PathValue("path")); err != nil {
		fail(w, err)
		return
	}
	fmt.Fprintln(w, "deleted")
}

// urls answers with a URL for each key in the body.
func urls(w http.ResponseWriter, r *http.Request) {
	var batch struct {
		Keys []string `json:"keys"`
	}
	if err := json.NewDecoder(r.Body).Decode(&batch); err != nil {
		http.Error(w, "send JSON with keys", http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	for _, key := range batch.Keys {
		fmt.Fprintln(w, escaped("/files/"+key))
	}
}

func fail(w http.ResponseWriter, err error) {
	status := http.StatusInternalServerError
	if errors.Is(err, fs.ErrNotExist) {
		status = http.StatusNotFound
	}
	http.Error(w, http.StatusText(status), status)
}
