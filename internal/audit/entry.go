package audit

import (
	"io"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// The values of Entry.Event, apart from the PeopleEvents below.
const (
	EventDecision = "decision"
	EventSignOut  = "sign_out"
	EventMint     = "mint"

	EventSessionOpened = "session_opened"
	EventSessionEnded  = "session_ended"
	EventS3Credentials = "s3_credentials"
	EventStreamCut     = "stream_cut"
	// EventAnswer records the status of the app's response, on a route where the sidecar sees the response.
	EventAnswer = "answer"
	// EventChange is a change to an object.
	EventChange = "change"
)

// The events for users' actions. Each entry has OutcomeSuccess or OutcomeFailure.
const (
	EventLogin            = "login"
	EventLogout           = "logout"
	EventBootstrap        = "bootstrap"
	EventSignUp           = "signup"
	EventPasswordChange   = "password_change"
	EventPasswordReset    = "password_reset"
	EventSessionRevoke    = "session_revoke"
	EventSessionRevokeAll = "session_revoke_all"
	EventTokenCreate      = "token_create"
	EventTokenRevoke      = "token_revoke"
	EventTokenRevokeAll   = "token_revoke_all"
	EventShareCreate      = "share_create"
	EventShareUpdate      = "share_update"
	EventShareRevoke      = "share_revoke"
	EventPermitGrant      = "permit_grant"
	EventPermitUpdate     = "permit_update"
	EventPermitRevoke     = "permit_revoke"
	EventGrantCreate      = "grant_create"
	EventGrantUpdate      = "grant_update"
	EventGrantRevoke      = "grant_revoke"
	EventInviteCreate     = "invite_create"
	EventInviteDelete     = "invite_delete"
	EventSettingsUpdate   = "settings_update"
	EventUserDisable      = "user_disable"
	EventUserEnable       = "user_enable"
)

// PeopleEvents lists the events for users' actions.
var PeopleEvents = []string{
	EventLogin, EventLogout, EventBootstrap, EventSignUp, EventPasswordChange, EventSessionRevoke, EventSessionRevokeAll,
	EventTokenCreate, EventTokenRevoke, EventTokenRevokeAll, EventShareCreate, EventShareRevoke, EventPermitGrant, EventPermitRevoke,
	EventGrantCreate, EventGrantRevoke, EventInviteCreate, EventInviteDelete, EventSettingsUpdate, EventUserDisable, EventUserEnable,
	EventPasswordReset, EventShareUpdate, EventPermitUpdate, EventGrantUpdate,
}

// The values of Entry.Outcome. Success and failure are for PeopleEvents, and the rest are for decisions.
const (
	OutcomeSuccess = "success"
	OutcomeFailure = "failure"

	OutcomeAllowed = "allowed"
	OutcomeRefused = "refused"
	// OutcomeShadowed is a refusal that Shadow mode let through.
	OutcomeShadowed = "shadowed"
)

// Events and Outcomes list every value of Entry.Event and of Entry.Outcome.
var (
	Events   = append([]string{EventDecision, EventSignOut, EventMint, EventS3Credentials, EventSessionOpened, EventSessionEnded, EventStreamCut, EventAnswer, EventChange}, PeopleEvents...)
	Outcomes = []string{OutcomeAllowed, OutcomeRefused, OutcomeShadowed, OutcomeSuccess, OutcomeFailure}
)

// CodeOK is the Code of a decision that allows the request.
const CodeOK = "OK"

// Entry is one line of the audit log. No field holds a credential.
type Entry struct {
	Version   int       `json:"v"`
	Time      time.Time `json:"time"`
	Event     string    `json:"event"`
	Namespace string    `json:"namespace,omitzero"`
	Gate      string    `json:"gate,omitzero"`
	Revision  string    `json:"revision,omitzero"`

	Outcome   string `json:"outcome,omitzero"`
	Status    int    `json:"status,omitzero"`
	Code      string `json:"code,omitzero"`
	AppStatus int    `json:"app_status,omitzero"`

	Method string `json:"method,omitzero"`
	// Path is the request's path as the client sent it, without the query.
	Path  string `json:"path,omitzero"`
	Route string `json:"route,omitzero"`
	// Parameters names the query parameters that a strict route does not know, or in Shadow mode those of a request without a route.
	Parameters []string `json:"parameters,omitempty"`
	Subject    string   `json:"subject,omitzero"`
	Credential string   `json:"credential,omitzero"`
	// Token is the APIToken's name.
	Token string `json:"token,omitzero"`
	// Share is the name of the Share that was used.
	Share string `json:"share,omitzero"`
	// Target names whoever the action was done to.
	Target    string `json:"target,omitzero"`
	ClientIP  string `json:"client_ip,omitzero"`
	RequestID string `json:"request_id,omitzero"`
	TraceID   string `json:"trace_id,omitzero"`
	Micros    int64  `json:"micros,omitzero"`

	CutOff     int64  `json:"cut_off,omitzero"`
	TicketPath string `json:"ticket_path,omitzero"`
	// Session is a session's ID, which cannot be used as a credential.
	Session string `json:"session,omitzero"`
	Reason  string `json:"reason,omitzero"`

	Action string         `json:"action,omitzero"`
	Kind   string         `json:"kind,omitzero"`
	Name   string         `json:"name,omitzero"`
	By     string         `json:"by,omitzero"`
	Spec   jsontext.Value `json:"spec,omitzero"`

	Detail
}

// Detail says what a user's action gave, changed or took.
type Detail struct {
	Role       string   `json:"role,omitzero"`
	Bucket     string   `json:"bucket,omitzero"`
	Root       string   `json:"root,omitzero"`
	Operations []string `json:"operations,omitempty"`
	// Link is set for a Share that is opened by a link. WithTokens is set for a sign-out that also ends tokens and Shares.
	Link       bool `json:"link,omitzero"`
	WithTokens bool `json:"include_tokens,omitzero"`
	// OpenSignUp is the setting that an EventSettingsUpdate asked for.
	OpenSignUp *bool `json:"open_signup,omitzero"`
}

// The values of Entry.Action, which only an EventChange has.
const (
	ActionCreated = "created"
	ActionUpdated = "updated"
	ActionDeleted = "deleted"
	// ActionDeleteRequested records who asked for a deletion. It is a separate entry, because a watch does not show who deleted an object.
	ActionDeleteRequested = "delete_requested"
)

// Change returns the entry for a change to an object. The entry includes the object's spec without any hash, except for a Gate or a
// FileBucket: only the specs of the kinds that give or take access are logged.
func Change[T any](action, kind, namespace, name, by string, object T) *Entry {
	entry := &Entry{Event: EventChange, Time: time.Now(), Action: action, Kind: kind, Namespace: namespace, Name: name, By: by}
	if kind == "Gate" || kind == "FileBucket" {
		return entry
	}
	var parts struct {
		Spec map[string]jsontext.Value `json:"spec"`
	}
	if encoded, err := json.Marshal(object); err == nil && json.Unmarshal(encoded, &parts) == nil && parts.Spec != nil {
		for _, hash := range []string{"hash", "passwordHash", "codeHash", "linkHash"} {
			delete(parts.Spec, hash)
		}
		entry.Spec, _ = json.Marshal(parts.Spec, json.Deterministic(true)) // JSON that was just decoded always encodes.
	}
	return entry
}

var (
	encoding = jsontext.AllowInvalidUTF8(true)
	newline  = []byte("\n")
)

func (e *Entry) writeLine(out io.Writer) error {
	err := json.MarshalWrite(out, e, encoding)
	if err == nil {
		_, err = out.Write(newline)
	}
	return err
}
