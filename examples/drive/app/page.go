package app

import (
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io/fs"
	"log"
	"net/http"
	"net/url"
	"path"
	"strings"
)

var (
	//go:embed page.html
	pageText string
	page     = template.Must(template.New("").Parse(pageText))
)

type folder struct {
	// Path has no slash at either end.
	Path string
	// User is empty for someone who came by a link.
	User, SharedBy string
	Trail, Entries []entry
}

type entry struct {
	Name, Path, URL, Size string
	IsDir                 bool
}

func escaped(path string) string { return (&url.URL{Path: path}).EscapedPath() }

// told returns a header of Pinfold's.
func told(r *http.Request, name string) string {
	value, _ := url.PathUnescape(r.Header.Get("X-Pinfold-" + name))
	return value
}

func goHome(w http.ResponseWriter, r *http.Request) {
	http.Redirect(w, r, escaped("/browse/"+told(r, "Subject")+"/"), http.StatusFound) //nolint:gosec // It is a path of this site.
}

// browse shows a folder. One that does not exist yet is empty.
func (d drive) browse(w http.ResponseWriter, r *http.Request) {
	name := path.Clean("./" + r.PathValue("path"))
	if info, err := d.root.Stat(name); err == nil && !info.IsDir() {
		http.Redirect(w, r, escaped("/files/"+name), http.StatusFound) //nolint:gosec // It is a path of this site.
		return
	}
	found, err := fs.ReadDir(d.root.FS(), name)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		fail(w, err)
		return
	}
	view := folder{Path: name, User: told(r, "Subject"), SharedBy: told(r, "Shared-By")}
	// The trail begins at the root that the visitor holds.
	for above := name; above != "." && strings.HasPrefix(above+"/", strings.TrimPrefix(told(r, "Root"), "/")); above = path.Dir(above) {
		view.Trail = append([]entry{{Name: path.Base(above), URL: escaped("/browse/" + above + "/")}}, view.Trail...)
	}
	for _, item := range found {
		view.Entries = append(view.Entries, describe(name, item))
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if err := page.Execute(w, view); err != nil {
		log.Println("a page was broken off:", err)
	}
}

func describe(dir string, item fs.DirEntry) entry {
	e := entry{Name: item.Name(), Path: path.Join(dir, item.Name()), IsDir: item.IsDir()}
	e.URL = escaped("/browse/" + e.Path + "/")
	if info, err := item.Info(); err == nil && !e.IsDir {
		e.URL = escaped("/files/" + e.Path)
		e.Size = fmt.Sprintf("%d kB", (info.Size()+999)/1000)
	}
	return e
}
