// Package response describes what the proxy is to do with a request: forward it, or answer it.
package response

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

// Response either forwards a request or answers it. A request passes only if Forward is set, so the zero Response lets nothing through.
type Response struct {
	// Forward is nil unless the request goes on to the app or another upstream.
	Forward *Forward
	// Status and Body are the response when Forward is nil.
	Status int
	Body   []byte
	// Headers are added to the response, even to one from the app. Each replaces any header of the same name, except
	// for set-cookie, vary and www-authenticate.
	Headers request.Headers
}

// Forward says how a request is changed on its way to the app.
type Forward struct {
	// Target replaces the path and query, unless it is empty.
	Target string
	// Set holds headers to set. Each replaces any header of the same name.
	Set request.Headers
	// Remove names headers to drop. None of them is in Set.
	Remove []string
	// Upstream names the route.Upstream that the request is for. It is empty for the app.
	Upstream string
	// Watch is the ID that the proxy must pass to the sidecar's ext_proc service, if the proxy calls that service.
	Watch string
	// Body, if set, must see each piece of the body before the app does.
	Body BodyGuard
	// Relocate, if set, rewrites the Location header of a 2xx response.
	Relocate func(location string) string
}

// SetHeader sets a header for the app, replacing any that the client sent under that name.
func (f *Forward) SetHeader(name, value string) {
	f.Remove = slices.DeleteFunc(f.Remove, func(removed string) bool { return removed == name })
	f.Set = append(f.Set, request.Header{Name: name, Value: value})
}

// BodyGuard checks one request's body as it streams, piece by piece.
type BodyGuard interface {
	// Pass returns the bytes to send to the app now. These are piece itself, unless the guard holds bytes back or
	// releases earlier ones. Nothing is held back after the last piece. An error is shown to the client.
	Pass(piece []byte, last bool) ([]byte, error)
}

// ErrTooLarge is the error that a BodyGuard returns for a body over its size limit.
var ErrTooLarge = errors.New("the body is larger than the route's maxBodyBytes: send less")

// NoReferrer is the header that stops a browser from sending Referer, which could leak a credential in the URL.
var NoReferrer = request.Header{Name: "referrer-policy", Value: "no-referrer"}

// The codes of the refusals that the sidecar's Go code makes. The Rego library defines the other codes.
const (
	CodeValidation      = "VALIDATION_ERROR"
	CodeUnauthorized    = "UNAUTHORIZED"
	CodeForceLoggedOut  = "FORCE_LOGGED_OUT"
	CodeAccountDisabled = "ACCOUNT_DISABLED"
	CodeNotFound        = "NOT_FOUND"
	CodeTooLarge        = "PAYLOAD_TOO_LARGE"
	CodeRateLimited     = "RATE_LIMITED"
	CodeOnceUsed        = "REFRESH_TOKEN_USED"
	CodeForeignOrigin   = "ORIGIN_NOT_ALLOWED"
	CodeUnavailable     = "UNAVAILABLE"
)

// Refusal says why a request does not pass.
type Refusal struct {
	Status  int    `json:"-"`
	Code    string `json:"code"`
	Message string `json:"message"`
	// Field names the field of a page's form that caused the refusal, if one did.
	Field string `json:"-"`
	// RetryAfter is in seconds.
	RetryAfter int64 `json:"-"`
	// Allow lists the methods that would be served, for a 405.
	Allow string `json:"-"`
	// Reason tells the audit log why the credential was refused, and is empty for other refusals. It may reveal more than Message does.
	Reason string `json:"-"`
}

// Refusals that never vary.
var (
	// NotFound is word for word the Rego library's refusal for a hidden route, so that clients cannot tell the two apart.
	NotFound  = Refuse(http.StatusNotFound, CodeNotFound, "Nothing is served here. Check the method and the path.")
	SignedOut = &Refusal{
		Status: http.StatusUnauthorized, Code: CodeForceLoggedOut,
		Message: "This credential ended when you were signed out. Sign in again.", Reason: "the credential is from before a sign-out",
	}
	Disabled = Refuse(http.StatusForbidden, CodeAccountDisabled, "This account is disabled. Ask an administrator.")
	NoPolicy = Unavailable("No policy is in force here. Try again later.")
	Internal = Unavailable("The request could not be checked. Try again later.")

	HeadersTooLarge = Refuse(http.StatusBadRequest, CodeValidation, "The URL and headers are too large or too many. Send fewer headers and cookies, or a smaller JWT.")
)

// Refuse returns a Refusal with a status, a code and a message for the client.
func Refuse(status int, code, message string) *Refusal {
	return &Refusal{Status: status, Code: code, Message: message}
}

// RateLimited refuses a request that is over a rate limit. wait is the time until the limit has room again.
func RateLimited(wait time.Duration) *Refusal {
	seconds := int64((wait + time.Second - 1) / time.Second)
	refusal := Refuse(http.StatusTooManyRequests, CodeRateLimited, fmt.Sprintf("There have been too many requests. Try again in %d s.", seconds))
	refusal.RetryAfter = seconds
	return refusal
}

// Malformed refuses a request that is invalid or ambiguous, with a 400.
func Malformed(err error) *Refusal {
	return Refuse(http.StatusBadRequest, CodeValidation, Sentence(err))
}

// Invalid refuses the value of one field of a form, with a 400. The message must name the field as the form does.
func Invalid(field, message string) *Refusal {
	return &Refusal{Status: http.StatusBadRequest, Code: CodeValidation, Message: message, Field: field}
}

// Unauthorized refuses an invalid credential. The error's text before the first colon becomes the Reason.
func Unauthorized(err error) *Refusal {
	refusal := Refuse(http.StatusUnauthorized, CodeUnauthorized, Sentence(err))
	refusal.Reason, _, _ = strings.Cut(err.Error(), ": ")
	return refusal
}

// MethodNotAllowed refuses a method that a URL does not support. allow lists the supported methods.
func MethodNotAllowed(message, allow string) *Refusal {
	refusal := Refuse(http.StatusMethodNotAllowed, CodeValidation, message)
	refusal.Allow = allow
	return refusal
}

// TooLarge refuses a body that is too large, with a 413.
func TooLarge(message string) *Refusal {
	return Refuse(http.StatusRequestEntityTooLarge, CodeTooLarge, message)
}

// Unavailable refuses a request with a 503, for a reason that is not the client's fault.
func Unavailable(message string) *Refusal {
	return Refuse(http.StatusServiceUnavailable, CodeUnavailable, message)
}

// Sentence turns an error into a message for the client, with a capital letter and a period.
func Sentence(err error) string {
	text := err.Error()
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

// DeniesViewing reports whether the refusal says no more than that the caller may not view a file or a folder.
func (r *Refusal) DeniesViewing() bool {
	return r.Code == "NO_GRANT" || r.Code == "PATH_OUTSIDE_ROOT" || r.Code == "READ_NOT_ALLOWED"
}

// Response renders the refusal as JSON, with the headers that its status calls for.
func (r *Refusal) Response() Response {
	a := JSON(r.Status, r)
	if r.Status == http.StatusUnauthorized {
		challenge := `Bearer realm="pinfold"`
		if r.Reason != "" || r.Code == CodeForceLoggedOut {
			challenge += `, error="invalid_token"`
		}
		a.Headers = append(a.Headers, request.Header{Name: "www-authenticate", Value: challenge})
	}
	if r.Allow != "" {
		a.Headers = append(a.Headers, request.Header{Name: "allow", Value: r.Allow})
	}
	return r.WithRetryAfter(a)
}

// WithRetryAfter adds a Retry-After header to a response, if the refusal has a RetryAfter.
func (r *Refusal) WithRetryAfter(a Response) Response {
	if r.RetryAfter > 0 {
		a.Headers = append(a.Headers, request.Header{Name: "retry-after", Value: strconv.FormatInt(r.RetryAfter, 10)})
	}
	return a
}

// JSON returns a response with value as its JSON body. The response forbids caching.
func JSON(status int, value any) Response {
	body, err := json.Marshal(value, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return Response{Status: http.StatusServiceUnavailable}
	}
	return Response{Status: status, Body: append(body, '\n'), Headers: request.Headers{
		{Name: "content-type", Value: "application/json"},
		{Name: "cache-control", Value: "no-store, private"},
		{Name: "x-content-type-options", Value: "nosniff"},
	}}
}

// NoContent returns an empty 204 response.
func NoContent() Response {
	return Response{Status: http.StatusNoContent, Headers: request.Headers{{Name: "cache-control", Value: "no-store, private"}}}
}

// Redirect sends the client to a URL.
func Redirect(status int, location string) Response {
	resp := NoContent()
	resp.Status = status
	return resp.With(request.Header{Name: "location", Value: location})
}

// With returns a copy of r with the headers added.
func (r Response) With(headers ...request.Header) Response {
	r.Headers = append(slices.Clip(r.Headers), headers...)
	return r
}

// Cookies returns the response's Set-Cookie headers.
func (r Response) Cookies() request.Headers {
	return slices.DeleteFunc(slices.Clone(r.Headers), func(h request.Header) bool { return h.Name != "set-cookie" })
}

// SetCookie returns the header that sets a cookie.
func SetCookie(cookie *http.Cookie) request.Header {
	return request.Header{Name: "set-cookie", Value: cookie.String()}
}

// Items returns a 200 response with the JSON body {"items": [...]}.
func Items[T any](items []T) Response {
	return JSON(http.StatusOK, struct {
		Items []T `json:"items"`
	}{items})
}
