// Package app is a small file server with no access code: it does whatever it is asked. Pinfold, in
// front of it, decides who may ask.
package app

import (
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/http"
	"strings"
	"time"
)

//go:embed samples static page.html
var embedded embed.FS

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
	files, err := fs.Sub(embedded, "samples")
	if err != nil {
		return nil, err
	}
	disk, err := newDisk(dir, files)
	if err != nil {
		return nil, err
	}
	d := drive{disk}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", goHome)
	mux.Handle("GET /static/{name}", http.FileServerFS(embedded))
	mux.Handle("GET /browse/{path...}", handler(d.browse))
	mux.Handle("GET /files/{path...}", handler(d.getFile))
	mux.Handle("PUT /files/{path...}", handler(d.putFile))
	mux.Handle("DELETE /files/{path...}", handler(d.deleteFile))
	mux.Handle("GET /folders/{path...}", handler(d.listFolder))
	mux.Handle("POST /folders/{path...}", handler(d.makeFolder))
	mux.Handle("DELETE /folders/{path...}", handler(d.deleteFolder))
	mux.HandleFunc("POST /screens/{id}/refresh", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "refreshed") })
	mux.HandleFunc("POST /urls", urls)
	mux.HandleFunc("POST /hooks/scanned", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "noted") })
	return mux, nil
}

// handler serves a request for the file or folder in the URL's path. The name has no slash at either end, and is "." for the top.
type handler func(w http.ResponseWriter, r *http.Request, name string) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	name := cmp.Or(strings.TrimSuffix(r.PathValue("path"), "/"), ".")
	// A valid path has no "..", so it cannot lead from the files to the unfinished uploads.
	if !fs.ValidPath(name) {
		fail(w, r, errBadName)
		return
	}
	if err := h(w, r, name); err != nil {
		fail(w, r, err)
	}
}

type drive struct {
	disk disk
}

func (d drive) getFile(w http.ResponseWriter, r *http.Request, name string) error {
	file, err := d.disk.files.Open(name)
	if err != nil {
		return errNotFound
	}
	defer file.Close() //nolint:errcheck // It is only read.
	info, err := file.Stat()
	if err != nil || info.IsDir() {
		return errNotFound
	}
	http.ServeContent(w, r, info.Name(), info.ModTime(), file)
	return nil
}

// putFile replaces a file of the same name, unless the request has If-None-Match: *.
func (d drive) putFile(w http.ResponseWriter, r *http.Request, name string) error {
	if strings.HasSuffix(r.URL.Path, "/") {
		return errFolderURL
	}
	replace := r.Header.Get("If-None-Match") != "*"
	return report(w, "stored", d.disk.store(name, r.Body, replace))
}

func (d drive) deleteFile(w http.ResponseWriter, _ *http.Request, name string) error {
	return report(w, "deleted", d.disk.deleteFile(name))
}

func (d drive) listFolder(w http.ResponseWriter, _ *http.Request, name string) error {
	entries, err := fs.ReadDir(d.disk.files.FS(), name)
	if err != nil {
		return errNotFound
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	for _, entry := range entries {
		fmt.Fprintln(w, entry.Name())
	}
	return nil
}

func (d drive) makeFolder(w http.ResponseWriter, _ *http.Request, name string) error {
	return report(w, "made", d.disk.makeFolder(name))
}

func (d drive) deleteFolder(w http.ResponseWriter, _ *http.Request, name string) error {
	return report(w, "deleted", d.disk.deleteFolder(name))
}

// report answers with one word, unless there is an error, which it returns.
func report(w http.ResponseWriter, done string, err error) error {
	if err == nil {
		fmt.Fprintln(w, done)
	}
	return err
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
