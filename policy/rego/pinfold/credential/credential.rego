# METADATA
# description: Decides whether the caller's credential can be used on the route at all.
package pinfold.credential

import data.pinfold.caller
import data.pinfold.sharing

_rule := data.pinfold.routes[input.route].rule

_accept := _rule.accept

# METADATA
# description: |
#   Why the credential cannot be used on the route. If try_next is set, the sidecar goes on to try the request's other
#   credentials.
refusal := object.union(_wrong_kind, {"try_next": true}) if {
	not _accepted
} else := {
	"status": 503,
	"code": "UNAVAILABLE",
	"message": "Custom Rego must judge who made this, which this sidecar is too old to do. Tell an administrator.",
} if {
	caller.claims_dropped(_token_or_link)
} else := {
	"status": 401,
	"code": "UNAUTHORIZED",
	"message": "This link has ended. Ask whoever sent it for a new one.",
	"reason": "the link has ended",
	"try_next": true,
} if {
	caller.kind == "share"
	not _link_in_force
} else := {
	"status": 503,
	"code": "UNAVAILABLE",
	"message": "This token is held to some folders, which this sidecar is too old to enforce. Tell an administrator.",
} if {
	"system:narrowed" in caller.token.roles
	not caller.token.files
} else := _misuse

# Why a credential that is valid, and of an accepted kind, cannot be used for this request.
_misuse := {
	"status": 403,
	"code": "TOKENS_PAUSED",
	"message": "The API tokens of this user are paused. Ask an administrator.",
} if {
	"system:paused" in caller.token.roles
} else := {
	"status": 403,
	"code": "BROWSER_CONTEXT",
	"message": "API tokens are refused on requests with Origin or Referer. In a browser, sign in as a user.",
} if {
	input.principal.credential == "token"
	input.principal.from_browser
	not data.pinfold.gate.allow_api_tokens
	not _rule.tokens_in_browser
} else := {
	"status": 403,
	"code": "ORIGIN_NOT_ALLOWED",
	"message": "A page on another origin cannot do this with the user's cookies. Add it to browser.allowedOrigins.",
} if {
	input.principal.foreign_origin
} else := {
	"status": 403,
	"code": "PASSWORD_CHANGE_REQUIRED",
	"message": "Your password must be changed first, at /_pinfold/password.",
} if {
	data.pinfold.accounts[input.principal.subject].must_change_password
	not _rule.changes_password
}

_accepted if {
	caller.kind in _accept
	not _link_without_files
}

_accepted if {
	"session" in _accept
	input.principal.by_session
}

_accepted if {
	_rule.ticket_only
	input.for_ticket_only
}

_link_without_files if {
	caller.kind == "share"
	input.files == []
	not input.malformed
}

_token_or_link := token if {
	token := caller.token
} else := data.pinfold.shares[input.principal.share]

_link_in_force if sharing.in_force(data.pinfold.shares[input.principal.share])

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
