package page

import (
	"cmp"
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var (
	noticePage  = New[Notice](files, "notice.html")
	confirmPage = New[Question](files, "confirm.html")
)

// Notice is a page with a single message.
type Notice struct {
	Title, Text string
	// Code is the refusal's code, if the page reports a refusal.
	Code string
	// Link is the URL to continue to, and Label is the link's text. With Follow, the browser follows the link automatically.
	Link, Label string
	Follow      bool
}

// Render returns the Notice as a response with the given status.
func (n Notice) Render(gate *bundle.Gate, status int) response.Response {
	return noticePage.Render(gate, status, n)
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

// Question is a page that asks before a form's work is done. Its button sends the same Form again, as confirmed.
type Question struct {
	Title, Text, Button string
	Form                *Form
}

// Render returns the Question as a response.
func (q Question) Render(gate *bundle.Gate) response.Response {
	return confirmPage.Render(gate, http.StatusOK, q)
}
