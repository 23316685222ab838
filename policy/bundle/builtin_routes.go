package bundle

// ReservedSegment is the first path segment of the requests that the sidecar answers itself.
const ReservedSegment = "_pinfold"

// TicketsRoute mints a ticket for any URL. Every bundle has this route.
const TicketsRoute = "POST /" + ReservedSegment + "/tickets"

// CheckRoute tells an app or a page whether the caller may use one path.
const CheckRoute = "POST /" + ReservedSegment + "/check"

// The routes of a Gate that has Sessions.
const (
	OpenSessionRoute = "POST /" + ReservedSegment + "/session"
	ShowSessionRoute = "GET /" + ReservedSegment + "/session"
	EndSessionRoute  = "DELETE /" + ReservedSegment + "/session"
)

// The routes of a Gate that uses S3.
const (
	S3CredentialsRoute = "GET /" + ReservedSegment + "/s3-credentials"
	STSRoute           = "POST /" + ReservedSegment + "/sts"
)

// The routes for signing in and out.
const (
	LoginPageRoute         = "GET /_pinfold/login"
	CallbackRoute          = "GET /_pinfold/callback"
	LogoutPageRoute        = "GET /_pinfold/logout"
	LogoutRoute            = "POST /_pinfold/logout"
	BackChannelLogoutRoute = "POST /_pinfold/backchannel-logout"
)

// The routes of a Gate that has Accounts.
//
//nolint:gosec // They hold no password.
const (
	LoginRoute         = "POST /_pinfold/login"
	BootstrapPageRoute = "GET /_pinfold/bootstrap"
	BootstrapRoute     = "POST /_pinfold/bootstrap"
	SignUpPageRoute    = "GET /_pinfold/signup"
	SignUpRoute        = "POST /_pinfold/signup"
	PasswordPageRoute  = "GET /_pinfold/password"
	PasswordRoute      = "POST /_pinfold/password"
	ResetPageRoute     = "GET /_pinfold/reset"
	ResetRoute         = "POST /_pinfold/reset"
)

// The routes of a Gate that has SelfService. HomeFormRoute receives the forms of the page at HomeRoute.
//
//nolint:gosec // They hold no token.
const (
	HomeRoute          = "GET /_pinfold/{$}"
	HomeFormRoute      = "POST /_pinfold/{$}"
	MeRoute            = "GET /_pinfold/me"
	ListSessionsRoute  = "GET /_pinfold/sessions"
	EndOneSessionRoute = "DELETE /_pinfold/sessions/{id}"
	EndSessionsRoute   = "DELETE /_pinfold/sessions"
	CreateTokenRoute   = "POST /_pinfold/tokens"
	ListTokensRoute    = "GET /_pinfold/tokens"
	EndTokenRoute      = "DELETE /_pinfold/tokens/{id}"
	EndTokensRoute     = "DELETE /_pinfold/tokens"
	CreateShareRoute   = "POST /_pinfold/shares"
	ListSharesRoute    = "GET /_pinfold/shares"
	ChangeShareRoute   = "PATCH /_pinfold/shares/{id}"
	EndShareRoute      = "DELETE /_pinfold/shares/{id}"
	UnlockLinkRoute    = "POST /_pinfold/link"
	ListLinksRoute     = "GET /_pinfold/links"
)

// The routes of a Gate that has an AdminService. AdminFormRoute receives the forms of the page at AdminPageRoute.
const (
	AdminPageRoute      = "GET /_pinfold/admin/{$}"
	AdminFormRoute      = "POST /_pinfold/admin/{$}"
	ListPermitsRoute    = "GET /_pinfold/admin/permits"
	CreatePermitRoute   = "POST /_pinfold/admin/permits"
	ChangePermitRoute   = "PATCH /_pinfold/admin/permits/{id}"
	DeletePermitRoute   = "DELETE /_pinfold/admin/permits/{id}"
	ListGrantsRoute     = "GET /_pinfold/admin/grants"
	CreateGrantRoute    = "POST /_pinfold/admin/grants"
	ChangeGrantRoute    = "PATCH /_pinfold/admin/grants/{id}"
	DeleteGrantRoute    = "DELETE /_pinfold/admin/grants/{id}"
	ListInvitesRoute    = "GET /_pinfold/admin/invites"
	CreateInviteRoute   = "POST /_pinfold/admin/invites"
	DeleteInviteRoute   = "DELETE /_pinfold/admin/invites/{id}"
	ListUsersRoute      = "GET /_pinfold/admin/users"
	ShowUserRoute       = "GET /_pinfold/admin/users/{id}"
	SignOutUserRoute    = "POST /_pinfold/admin/users/{id}/sign-out"
	DisableUserRoute    = "POST /_pinfold/admin/users/{id}/disable"
	EnableUserRoute     = "POST /_pinfold/admin/users/{id}/enable"
	ResetUserRoute      = "POST /_pinfold/admin/users/{id}/reset"
	ListAccountsRoute   = "GET /_pinfold/admin/accounts"
	AllSessionsRoute    = "GET /_pinfold/admin/sessions"
	AllSharesRoute      = "GET /_pinfold/admin/shares"
	EndAnyShareRoute    = "DELETE /_pinfold/admin/shares/{id}"
	ShowSettingsRoute   = "GET /_pinfold/admin/settings"
	ChangeSettingsRoute = "PATCH /_pinfold/admin/settings"
	AuditRoute          = "GET /_pinfold/admin/audit"
	AuditStreamRoute    = "GET /_pinfold/admin/audit/stream"
)
