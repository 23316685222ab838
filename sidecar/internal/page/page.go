// Package page renders the sidecar's HTML pages. All pages share one layout, and load no external resources.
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

// Page is an HTML template that renders data of type T. It is safe for concurrent use.
type Page[T any] struct {
	template func() *template.Template
}

// New returns a Page for a template, which must define "title" and "content", and may define "head" and "header". A nav element widens the page.
func New[T any](text string) Page[T] {
	return Page[T]{sync.OnceValue(func() *template.Template {
		return template.Must(template.Must(template.New("").Funcs(functions).Parse(layout)).Parse(text))
	})}
}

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
	// Omit form-action if users sign in at a provider: the sign-out form redirects there, and browsers apply form-action to that redirect too.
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

// Form renders a page that has a form. If the last submission had a problem, the response gets that problem's status.
func (p Page[T]) Form(gate *bundle.Gate, problem *response.Refusal, data T) response.Response {
	if problem == nil {
		return p.Render(gate, http.StatusOK, data)
	}
	return problem.WithRetryAfter(p.Render(gate, problem.Status, data))
}

// Notice is a page with a single message.
type Notice struct {
	Title, Text string
	// Code is the refusal's code, if the page reports a refusal.
	Code string
	// Link is the URL to continue to, and Label is the link's text. With Follow, the browser follows the link automatically.
	Link, Label string
	Follow      bool
}

func (n Notice) Render(gate *bundle.Gate, status int) response.Response {
	return notice.Render(gate, status, n)
}

// Refusal returns a page with a refusal's status and code.
func Refusal(gate *bundle.Gate, refusal *response.Refusal, n Notice) response.Response {
	n.Text = cmp.Or(n.Text, refusal.Message)
	n.Code = refusal.Code
	return refusal.WithRetryAfter(n.Render(gate, refusal.Status))
}

// Onward returns a page that sends the browser on to next. An HTTP redirect would not work, because a browser
// sends no SameSite=Strict cookie along a chain of redirects that began on another site.
func Onward(gate *bundle.Gate, title, next string) response.Response {
	return Notice{Title: title, Link: next, Label: "Continue", Follow: true}.Render(gate, http.StatusOK)
}

// Secret is a value, such as a new API token, that a page shows only once.
type Secret struct{ Label, Text string }

// NewSecret returns a Secret, or nil if text is empty.
func NewSecret(label, text string) *Secret {
	if text == "" {
		return nil
	}
	return &Secret{label, text}
}
