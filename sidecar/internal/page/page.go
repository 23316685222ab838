// Package page renders the pages that people see. They have one layout, and load nothing from anywhere.
package page

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	//go:embed layout.html
	layout string
	//go:embed style.css
	style string
	//go:embed script.js
	script string
	//go:embed notice.html
	noticeText string

	notice = New[Notice](noticeText)
)

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

var policy = "default-src 'none'; style-src " + digest(style) + "; script-src " + digest(script) + "; img-src data:; base-uri 'none'; frame-ancestors 'none'"

var functions = template.FuncMap{
	"style":  func() template.CSS { return template.CSS(style) }, //nolint:gosec // It is our own.
	"script": func() template.JS { return template.JS(script) },  //nolint:gosec // It is our own.
	"join":   func(words []string) string { return strings.Join(words, ", ") },
	"stamp":  func(t time.Time) string { return t.Format(time.RFC3339) },
	"date":   func(t time.Time) string { return t.Format("2 Jan 2006, 15:04 UTC") },
}

// Page shows a T. It is safe for concurrent use.
type Page[T any] struct {
	template func() *template.Template
}

// New takes a template that defines title and content. It may define head, and a header that makes the page wide.
func New[T any](text string) Page[T] {
	return Page[T]{sync.OnceValue(func() *template.Template {
		return template.Must(template.Must(template.New("").Funcs(functions).Parse(layout)).Parse(text))
	})}
}

// Render returns the page as an answer.
func (p Page[T]) Render(gate *bundle.Gate, status int, data T) response.Response {
	var body bytes.Buffer
	view := struct {
		Site string
		Data T
	}{gate.Site.Title, data}
	if err := p.template().Execute(&body, view); err != nil {
		return response.Internal.Response()
	}
	csp := policy
	// Browsers hold the redirect after a form to this too, and signing out leads to the provider.
	if !slices.ContainsFunc(gate.Issuers, func(issuer bundle.Issuer) bool { return issuer.Login != nil }) {
		csp += "; form-action 'self'"
	}
	return response.Response{Status: status, Body: body.Bytes(), Headers: request.Headers{
		{Name: "content-type", Value: "text/html; charset=utf-8"},
		{Name: "cache-control", Value: "no-store, private"},
		{Name: "content-security-policy", Value: csp},
		{Name: "x-content-type-options", Value: "nosniff"},
		{Name: "x-frame-options", Value: "DENY"},
		// With no-referrer, a form would be sent with Origin: null.
		{Name: "referrer-policy", Value: "same-origin"},
	}}
}

// Form returns a page with a form. It has the status of the problem that the form last met, if there is one.
func (p Page[T]) Form(gate *bundle.Gate, problem *response.Refusal, data T) response.Response {
	if problem == nil {
		return p.Render(gate, http.StatusOK, data)
	}
	return problem.WithRetryAfter(p.Render(gate, problem.Status, data))
}

// Notice is a page that says one thing.
type Notice struct {
	Title, Text string
	// Code is that of a refusal.
	Code string
	// Link leads on, and Label says where. With Follow, the browser goes there by itself.
	Link, Label string
	Follow      bool
}

// Render returns the Notice as an answer.
func (n Notice) Render(gate *bundle.Gate, status int) response.Response {
	return notice.Render(gate, status, n)
}

// Refusal returns a page with a refusal's status and code.
func Refusal(gate *bundle.Gate, refusal *response.Refusal, n Notice) response.Response {
	n.Text = cmp.Or(n.Text, refusal.Message)
	n.Code = refusal.Code
	return refusal.WithRetryAfter(n.Render(gate, refusal.Status))
}

// Onward returns a page that moves on by itself. A redirect would not do: along a chain that began on
// another site, a browser sends no Strict cookie.
func Onward(gate *bundle.Gate, title, next string) response.Response {
	return Notice{Title: title, Link: next, Label: "Continue", Follow: true}.Render(gate, http.StatusOK)
}

// Secret is something that a page shows once.
type Secret struct{ Label, Text string }

// NewSecret returns nil if there is no text.
func NewSecret(label, text string) *Secret {
	if text == "" {
		return nil
	}
	return &Secret{label, text}
}
