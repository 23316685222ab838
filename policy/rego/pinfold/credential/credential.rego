# METADATA
# description: Whether the route takes the caller's credential at all.
package pinfold.credential

import data.pinfold.caller

_accept := data.pinfold.routes[input.route].rule.accept

# METADATA
# description: |
#   Why the credential does not open the route. With try_next, the request's other credentials get
#   their turn.
refusal := object.union(_wrong_kind, {"try_next": true}) if {
	not _accepted
} else := {
	"status": 403,
	"code": "BROWSER_CONTEXT",
	"message": "API tokens are refused on requests with Origin or Referer. In a browser, sign in as a user.",
} if {
	input.principal.credential == "token"
	input.principal.from_browser
	not data.pinfold.gate.allow_api_tokens
} else := {
	"status": 403,
	"code": "ORIGIN_NOT_ALLOWED",
	"message": "A page on another origin cannot do this with the user's cookies. Add it to browser.allowedOrigins.",
} if {
	input.principal.foreign_origin
}

_accepted if caller.kind in _accept

_wrong_kind := {
	"status": 403,
	"code": "INSUFFICIENT_SCOPE",
	"message": "An agency token opens only agency routes. Use a token with the scope read, write or full.",
} if {
	caller.kind == "agency"
	"token" in _accept
} else := {
	"status": 403,
	"code": "AGENCY_TOKEN_REQUIRED",
	"message": "This route needs an API token with the scope agency.",
} if {
	caller.kind in {"user", "token"}
	"agency" in _accept
} else := {
	"status": 401,
	"code": "UNAUTHORIZED",
	"message": sprintf("Send a valid credential of a kind that this route accepts: %s.", [concat(", ", sort(_accept))]),
}
