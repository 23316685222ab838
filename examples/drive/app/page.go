package app

import (
	"cmp"
	"fmt"
	"html/template"
	"io/fs"
	"log"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
)

var page = template.Must(template.ParseFS(embedded, "page.html"))

// view is what page.html shows: a folder, one file, or a problem.
type view struct {
	Name, Path, Problem string
	IsFile              bool
	// User is empty for someone who came by a link.
	User, SharedBy string
	// Trail has the folders above, from the outermost.
	Trail, Entries []entry
}

type entry struct {
	Name, Path, URL, Size string
	// Kind is "folder" or "file".
	Kind     string
	Modified time.Time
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

// browse shows a folder. A file that was shared by itself is shown as a list of one.
func (d drive) browse(w http.ResponseWriter, r *http.Request, name string) error {
	root := strings.Trim(told(r, "Root"), "/")
	v := view{Path: name, User: told(r, "Subject"), SharedBy: told(r, "Shared-By")}
	v.Name = v.label(name)
	// The trail goes up as far as the root that Pinfold names.
	for above := path.Dir(name); above != "." && len(above) >= len(root); above = path.Dir(above) {
		v.Trail = slices.Insert(v.Trail, 0, entry{Name: v.label(above), URL: escaped("/browse/" + above + "/")})
	}
	info, err := d.disk.files.Stat(name)
	switch {
	case err != nil && name == root && v.SharedBy == "":
		// A new person's folder is empty, and is made with the first thing that they put in it.
	case err != nil:
		return err
	case info.IsDir():
		v.Entries, err = d.entries(name)
		if err != nil {
			return err
		}
	default:
		v.IsFile = true
		v.Entries = []entry{describe(name, info)}
	}
	render(w, http.StatusOK, v)
	return nil
}

func (v view) label(name string) string {
	if name == v.User {
		return "My files"
	}
	return path.Base(name)
}

// entries returns the folders and then the files, each in the order of a dictionary, with 2 before 10.
func (d drive) entries(folder string) ([]entry, error) {
	found, err := fs.ReadDir(d.disk.files.FS(), folder)
	var entries []entry
	for _, item := range found {
		// An item that was deleted meanwhile is left out.
		if info, err := item.Info(); err == nil {
			entries = append(entries, describe(path.Join(folder, item.Name()), info))
		}
	}
	names := collate.New(language.Und, collate.Numeric)
	slices.SortStableFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.Kind, a.Kind), names.CompareString(a.Name, b.Name))
	})
	return entries, err
}

func describe(name string, info fs.FileInfo) entry {
	if info.IsDir() {
		return entry{Kind: "folder", Name: info.Name(), Path: name, URL: escaped("/browse/" + name + "/")}
	}
	return entry{Kind: "file", Name: info.Name(), Path: name, URL: escaped("/files/" + name), Size: size(info.Size()), Modified: info.ModTime()}
}

func size(bytes int64) string {
	switch {
	case bytes >= 1e9:
		return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
	case bytes >= 1e6:
		return fmt.Sprintf("%.1f MB", float64(bytes)/1e6)
	}
	return fmt.Sprintf("%d kB", (bytes+999)/1000)
}

func render(w http.ResponseWriter, status int, v view) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
	w.WriteHeader(status)
	if err := page.Execute(w, v); err != nil {
		log.Println("a page was broken off:", err)
	}
}
