// Package page renders the sidecar's HTML pages. All pages share one layout, and load no external resources.
package page

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

//go:embed *.html style.css script.js
var files embed.FS

// Page is an HTML template that renders data of type T. It is safe for concurrent use.
type Page[T any] struct {
	load func() loaded
}

// loaded is a parsed template, with the Content-Security-Policy that allows its style and its script.
type loaded struct {
	template *template.Template
	policy   string
}

// New returns the Page that the named files make up. Their templates must define "title" and "content", and may define "head", "header"
// and "above". A nav element widens the page. A file that ends in .js is added to the page's script.
func New[T any](from fs.FS, names ...string) Page[T] {
	return Page[T]{sync.OnceValue(func() loaded {
		style := read(files, "style.css")
		scripts := []string{read(files, "script.js")}
		markup := []string{read(files, "layout.html")}
		for _, name := range names {
			if path.Ext(name) == ".js" {
				scripts = append(scripts, read(from, name))
			} else {
				markup = append(markup, read(from, name))
			}
		}
		script := strings.Join(scripts, "")
		parsed := template.New("").Funcs(template.FuncMap{
			"style":  func() template.CSS { return template.CSS(style) }, //nolint:gosec // It is our own.
			"script": func() template.JS { return template.JS(script) },  //nolint:gosec // It is our own.
			"join":   func(words []string) string { return strings.Join(words, ", ") },
			"stamp":  func(t time.Time) string { return t.Format(time.RFC3339) },
			"count":  Count,
			"once":   withOnce,
		})
		for _, text := range markup {
			template.Must(parsed.Parse(text))
		}
		sources := "style-src " + digest(style) + "; script-src " + digest(script) + "; img-src data:; connect-src 'self'"
		return loaded{parsed, "default-src 'none'; " + sources + "; base-uri 'none'; frame-ancestors 'none'"}
	})}
}

// read returns the text of an embedded file. It panics if the program was built without that file.
func read(from fs.FS, name string) string {
	text, err := fs.ReadFile(from, name)
	if err != nil {
		panic(err)
	}
	return string(text)
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// Render returns the page as a response with the given status.
func (p Page[T]) Render(gate *bundle.Gate, status int, data T) response.Response {
	var body bytes.Buffer
	view := struct {
		Site string
		Data T
	}{gate.Site.Title, data}
	page := p.load()
	if err := page.template.Execute(&body, view); err != nil {
		return response.Internal.Response()
	}
	// Omit form-action if users sign in at a provider: the sign-out form redirects there, and browsers apply form-action to that redirect too.
	if !slices.ContainsFunc(gate.Issuers, func(issuer bundle.Issuer) bool { return issuer.Login != nil }) {
		page.policy += "; form-action 'self'"
	}
	return response.Response{Status: status, Body: body.Bytes(), Headers: request.Headers{
		{Name: "content-type", Value: "text/html; charset=utf-8"},
		{Name: "cache-control", Value: "no-store, private"},
		{Name: "content-security-policy", Value: page.policy},
		{Name: "x-content-type-options", Value: "nosniff"},
		{Name: "x-frame-options", Value: "DENY"},
		// A page's URL may hold a secret, which Referer must not carry to the app. With no-referrer, a form would be sent with Origin: null.
		{Name: "referrer-policy", Value: "strict-origin"},
	}}
}

// Form renders a page that has a form. If the last submission had a problem, the response gets that problem's status.
func (p Page[T]) Form(gate *bundle.Gate, problem *response.Refusal, data T) response.Response {
	if problem == nil {
		return p.Render(gate, http.StatusOK, data)
	}
	return problem.WithRetryAfter(p.Render(gate, problem.Status, data))
}

// Copyable is text, such as a link or a command, that a page shows with a button that copies it.
type Copyable struct {
	// Kind is "link", "address", "command" or "secret".
	Kind        string
	Label, Text string
}

// Capital returns text with its first letter in upper case. The text must not begin with a name that a user chose.
func Capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}
