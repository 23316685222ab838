// Package explain describes why a request is allowed or refused, and who can reach a path or target. The sidecar and Rego make the
// decisions. This package only finds the objects that led to them.
package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// The results of a Check.
const (
	Passed     = "passed"
	Refused    = "refused"
	NotReached = "not reached"
)

// Check is one stage of a decision.
type Check struct {
	Name   string `json:"name"`
	Result string `json:"result"`
	Detail string `json:"detail,omitempty"`
}

// Report explains one decision.
type Report struct {
	Allowed bool    `json:"allowed"`
	Status  int     `json:"status"`
	Code    string  `json:"code,omitempty"`
	Message string  `json:"message,omitempty"`
	Route   string  `json:"route,omitempty"`
	Checks  []Check `json:"checks"`
	// Renamed is set if a drop box allows the request, so that the app gets the file under a new name.
	Renamed bool `json:"renamed,omitempty"`
	// DecidedBy names objects, as KIND/NAME.
	DecidedBy []string `json:"decidedBy"`
	// Change is the smallest change that would pass the failed check. Manifest, if set, is an object to apply that makes the change.
	Change   string `json:"change,omitempty"`
	Manifest string `json:"manifest,omitempty"`
	// Warning is set if the Change gives more access than it may seem to.
	Warning string `json:"warning,omitempty"`
	// User is set if the request had a valid JWT or session.
	User *User `json:"user,omitempty"`
}

// User holds the identity that a credential proves, with names in the form that the policy must use.
type User struct {
	ID     string   `json:"id"`
	Email  string   `json:"email,omitempty"`
	Groups []string `json:"groups,omitempty"`
	Roles  []string `json:"roles,omitempty"`
}

// Policy is a Gate's bundle, with the objects that it was compiled from.
type Policy struct {
	Objects *policy.Objects
	Bundle  *bundle.Bundle
	// Real is set if the request has a real credential from a real issuer, and not a simulated caller.
	Real bool
	// Authorization is the Authorization header of a Real request.
	Authorization string
}

type explainer struct {
	Policy
	*trial.Grounds

	// code is the refusal's real code. On a route with hide, that is the code which the response's 404 replaced.
	code   string
	report *Report
}

// stageOf maps a refusal's code to the stage that produces it. failedStage handles the codes that several stages produce.
var stageOf = map[string]string{
	"UNAUTHORIZED": "credential", "AGENCY_TOKEN_REQUIRED": "credential", "BROWSER_CONTEXT": "credential", "ORIGIN_NOT_ALLOWED": "credential",
	"PASSWORD_CHANGE_REQUIRED": "credential", "LINK_PASSWORD_REQUIRED": "credential", "TOKENS_PAUSED": "sign-out",
	"ACCOUNT_DISABLED": "sign-out", "INSUFFICIENT_SCOPE": "scope", "ROLE_REQUIRED": "role", "NOT_OWNER": "owner", "TARGET_NOT_ALLOWED": "targets",
	"NO_GRANT": "files", "PATH_OUTSIDE_ROOT": "files", "READ_NOT_ALLOWED": "files", "WRITE_NOT_ALLOWED": "files", "DELETE_NOT_ALLOWED": "files",
	"DENIED_BY_POLICY": "custom Rego", "PAYLOAD_TOO_LARGE": "body",
}

// Request explains the response that a request got.
func Request(p Policy, response trial.Response, grounds *trial.Grounds) *Report {
	e := &explainer{Policy: p, Grounds: grounds, code: response.Code}
	e.report = &Report{Allowed: response.Code == "", Status: response.Status, Code: response.Code, Message: response.Message, Route: response.Route}
	if e.code == "NOT_FOUND" && e.Route != nil {
		e.code = cmp.Or(e.Code, "ACCOUNT_DISABLED")
	}
	if e.Credential == "user" {
		e.report.User = &User{ID: e.Subject, Email: e.Email, Groups: e.Groups, Roles: e.Roles}
	}
	failed := e.failedStage()
	result := Passed
	for _, stage := range e.stages() {
		switch {
		case stage.Name == failed:
			stage.Result = Refused
			result = NotReached
		case stage.Detail == "":
			continue
		case result == NotReached:
			stage.Result = result
			stage.Detail = ""
		default:
			stage.Result = result
		}
		e.report.Checks = append(e.report.Checks, stage)
	}
	if e.report.Allowed {
		e.report.Renamed = e.Renamed
		e.credit()
	} else {
		e.advise(failed)
	}
	if len(e.report.DecidedBy) == 0 {
		e.decidedBy("Gate", e.Bundle.Data.Gate.Name)
	}
	return e.report
}

func (e *explainer) failedStage() string {
	switch {
	case e.code == "":
		return ""
	case e.Route == nil || !e.Route.Open():
		return "route"
	case e.Renamed && e.Code == "":
		return "drop box"
	case e.code == "FORCE_LOGGED_OUT" && e.Asked:
		return "files"
	case e.code == "FORCE_LOGGED_OUT":
		return "sign-out"
	case e.code == "UNAVAILABLE" && !e.Asked:
		return "credential"
	}
	return cmp.Or(stageOf[e.code], "values")
}

// stages lists all stages of a decision, in order. A stage that does not apply to the request has no Detail.
func (e *explainer) stages() []Check {
	when := func(applies bool, format string, args ...any) string {
		if !applies {
			return ""
		}
		return fmt.Sprintf(format, args...)
	}
	token := e.Bundle.Data.Tokens[e.Token]
	unrouted := cmp.Or(when(e.code == "VALIDATION_ERROR", "none can be chosen safely"), "none matches")
	route := cmp.Or(e.Route, &bundle.Route{Match: unrouted})
	var files, targets []string
	for _, file := range e.Files {
		files = append(files, describeFile(file))
	}
	if route.SendRoots != "" {
		files = append(files, "the caller must be able to list something in "+route.SendRoots)
	}
	for _, target := range e.Targets {
		targets = append(targets, target.Type+" "+target.ID)
	}
	return []Check{
		{Name: "route", Detail: route.Match},
		{Name: "body"},
		{Name: "credential", Detail: e.describeCaller() + when(e.Asked, "; the route accepts %s", strings.Join(e.Accept, ", ")) + e.describeClaims()},
		{Name: "sign-out", Detail: when(e.Subject != "", "whether %s is signed out or disabled", e.Subject)},
		{Name: "values", Detail: when(e.code == "VALIDATION_ERROR", "what the route reads of the request")},
		{Name: "scope", Detail: when(e.Token != "" && e.Asked, "the token has %s", token.Scope) + when(e.Token != "" && e.Asked && token.Scope != "agency", ", and the route needs %s", e.ScopeNeeded)},
		{Name: "role", Detail: when(e.Role != "", "needs %s", e.Role)},
		{Name: "owner", Detail: when(route.Owner != "", "%s is %q", route.Owner, e.Owner)},
		{Name: "targets", Detail: when(token.Scope == "agency", "%s", strings.Join(targets, ", "))},
		{Name: "files", Detail: when(route.NamesFiles() || len(files) > 0, "%s", cmp.Or(strings.Join(files, "\n"), "unread"))},
		{Name: "custom Rego", Detail: when(e.Bundle.Data.Gate.Custom != nil && !route.BuiltIn, "%s", cmp.Or(when(e.code == "DENIED_BY_POLICY", "%s", e.Message), "denies nothing"))},
		{Name: "drop box", Detail: e.describeDropBox()},
	}
}

func (e *explainer) describeDropBox() string {
	if !e.Renamed {
		return ""
	}
	return fmt.Sprintf("takes a file of at most %d bytes, and renames it", e.Bundle.Data.Gate.SelfService.Shares.MaxUploadBytes)
}

func (e *explainer) describeCaller() string {
	switch {
	case e.Token != "":
		clauses := []string{fmt.Sprintf("APIToken/%s of %s", e.Token, e.Subject)}
		for _, files := range e.Bundle.Data.Tokens[e.Token].Files {
			clauses = append(clauses, fmt.Sprintf("held to %s of %s/%s", strings.Join(files.Operations, "+"), files.Bucket, files.Root))
		}
		return strings.Join(clauses, ", ")
	case e.Link != "":
		return fmt.Sprintf("the link of Share/%s, from %s", e.Link, e.Bundle.Data.Shares[e.Link].Owner)
	case e.Credential == "":
		return strings.Join(slices.Concat([]string{strings.TrimSuffix("not valid: "+e.Reason, ": ")}, e.Warnings), "\n") + e.describeRefusedJWT()
	case e.Credential == "public":
		return "none"
	}
	return strings.TrimSpace(e.Credential + " " + e.Subject)
}

// describeClaims returns lines with the user's email, groups and roles. It returns "" for a simulated user who has only an ID.
func (e *explainer) describeClaims() string {
	if e.Credential != "user" || !e.Real && e.Email == "" && len(e.Groups)+len(e.Roles) == 0 {
		return ""
	}
	list := func(names []string) string { return cmp.Or(strings.Join(names, ", "), "none") }
	return fmt.Sprintf("\nemail: %s\ngroups: %s\nroles: %s", cmp.Or(e.Email, "none that is verified"), list(e.Groups), list(e.Roles))
}

func describeFile(file trial.File) string {
	verdict := "the caller holds no root there"
	switch {
	case file.Traversal:
		verdict = "a dot segment"
	case len(file.AllowedBy) > 0:
		verdict = "allowed by " + strings.Join(file.AllowedBy, ", ")
	case len(file.Shares) > 0:
		verdict = "allowed by " + chain(file.Shares[0])
	case missesDropBox(file):
		verdict = "not a PUT that the drop box Share/" + file.DropBoxes[0] + " can take"
	case len(file.CoveredBy) > 0 && isSparedRoot(file):
		verdict = "a root itself, which is never deleted or moved"
	case len(file.CoveredBy) > 0:
		verdict = "not among the operations of " + strings.Join(file.CoveredBy, ", ")
	case len(file.DropBoxes) > 0:
		verdict = "the drop box Share/" + file.DropBoxes[0] + " does not allow this"
	case len(file.Roots) > 0:
		verdict = "outside " + strings.Join(file.Roots, ", ")
	}
	return fmt.Sprintf("%s %s/%s: %s", file.Operation, cmp.Or(file.Bucket, file.Named), file.Path, verdict)
}

// missesDropBox reports whether a refused file is a write at or below one of the caller's drop boxes.
func missesDropBox(file trial.File) bool { return file.Operation == "write" && len(file.DropBoxes) > 0 }

func isSparedRoot(file trial.File) bool {
	return file.BelowRoot && slices.ContainsFunc(file.Roots, func(root string) bool { return strings.Trim(root, "/") == file.Path })
}

// chain formats the path from a grant, through its holder, to the Share that passes the access on.
func chain(share trial.Share) string {
	return fmt.Sprintf("PathGrant/%s -> %s -> Share/%s", share.Grant, share.Owner, share.Name)
}

func (e *explainer) decidedBy(kind string, names ...string) {
	for _, name := range names {
		if object := kind + "/" + name; name != "" && !slices.Contains(e.report.DecidedBy, object) {
			e.report.DecidedBy = append(e.report.DecidedBy, object)
		}
	}
}

// credit adds to the report the objects that allowed the request.
func (e *explainer) credit() {
	e.decidedBy("APIToken", e.Token)
	e.decidedBy("Permit", e.Permits...)
	for _, file := range e.Files {
		e.decidedBy("PathGrant", file.AllowedBy...)
		for _, share := range file.Shares {
			e.decidedBy("PathGrant", share.Grant)
			e.decidedBy("Share", share.Name)
		}
	}
}
