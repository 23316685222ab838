package admin

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/people"
)

// signOutCauses says why someone was signed out, by the Reason of an EventSignOut that has no other event beside it.
var signOutCauses = map[string]string{
	"violation": ", because they reached outside their folders",
	"provider":  " by their sign-in service",
	"route":     " by the app",
}

var unaskedReasons = slices.Collect(maps.Keys(signOutCauses))

// failureCauses says why something was refused, by the refusal's code.
var failureCauses = map[string]string{
	"INVALID_CREDENTIALS": "the name, password or code was wrong", "ACCOUNT_DISABLED": "the person is disabled", "ACCOUNT_EXISTS": "the name or email is taken",
	"SIGNUP_CONFLICT": "the name or email is taken", "INVITE_REQUIRED": "there was no invite for that", "RATE_LIMITED": "there were too many tries",
	"NOT_FOUND": "there was no such thing", "VALIDATION_ERROR": "the request was not valid", "QUOTA_EXCEEDED": "there are too many already",
	"UNAVAILABLE": "the site could not confirm it", "ACCOUNT_READ_ONLY": "the account cannot be changed here",
}

// deed is what someone did: a verb in the past and in the infinitive, and what follows the verb.
type deed struct{ did, do, rest string }

// sentence tells an event of the history in words.
func sentence(e *audit.Entry) string {
	if e.Event == audit.EventSignOut {
		return e.Subject + " was signed out everywhere" + signOutCauses[e.Reason] + "."
	}
	if e.Event == audit.EventPasswordReset && e.Reason == "operator" {
		return "Whoever runs this site set a new password for " + e.Target + "."
	}
	actor := cmp.Or(e.Subject, "Someone")
	switch {
	case e.Subject == ground.DaemonUser:
		actor = "The site's keeper"
	case e.Subject == "" && e.Outcome != audit.OutcomeFailure:
		actor = cmp.Or(e.Target, actor)
	}
	d := deedOf(e, actor)
	if e.Outcome == audit.OutcomeFailure {
		return fmt.Sprintf("%s tried to %s, but %s.", actor, strings.TrimSpace(d.do+" "+d.rest), cmp.Or(failureCauses[e.Code], "that is not allowed"))
	}
	return actor + " " + strings.TrimSpace(d.did+" "+d.rest) + "."
}

func deedOf(e *audit.Entry, actor string) deed {
	target := cmp.Or(e.Target, "someone")
	if target == people.Everyone {
		target = "everyone"
	}
	as := ""
	if e.Target != "" && e.Target != actor {
		as = " as " + e.Target
	}
	if d, found := accountDeed(e, target, as); found {
		return d
	}
	return accessDeed(e, target)
}

func accountDeed(e *audit.Entry, target, as string) (deed, bool) {
	d, found := map[string]deed{
		audit.EventLogin:            {"signed", "sign", "in" + as},
		audit.EventLogout:           {"signed", "sign", "out"},
		audit.EventBootstrap:        {"made", "make", "the site's first account" + as},
		audit.EventSignUp:           {"signed", "sign", "up" + as},
		audit.EventPasswordChange:   {"changed", "change", "their password"},
		audit.EventPasswordReset:    {"chose", "choose", "a new password with a reset link" + as},
		audit.EventSessionRevoke:    {"signed", "sign", "one of their browsers out"},
		audit.EventSessionRevokeAll: {"signed", "sign", "out everywhere"},
		audit.EventTokenCreate:      {"made", "make", "a token"},
		audit.EventTokenRevoke:      {"ended", "end", "a token"},
		audit.EventTokenRevokeAll:   {"ended", "end", "all their tokens"},
		audit.EventInviteCreate:     {"invited", "invite", target},
		audit.EventInviteDelete:     {"withdrew", "withdraw", "an invite for " + target},
		audit.EventSettingsUpdate:   {"changed", "change", "who can sign up"},
		audit.EventUserDisable:      {"disabled", "disable", target},
		audit.EventUserEnable:       {"enabled", "enable", target},
	}[e.Event]
	switch byAdmin := isByAdminRoute(e); {
	case e.Event == audit.EventPasswordReset && byAdmin:
		d = deed{"made", "make", "a password reset link for " + target}
	case e.Event == audit.EventSessionRevokeAll && e.WithTokens:
		d.rest = target + " out everywhere, along with their tokens, shares and links"
	case e.Event == audit.EventSessionRevokeAll && byAdmin:
		d.rest = target + " out everywhere"
	case e.OpenSignUp != nil && *e.OpenSignUp:
		d = deed{"opened", "open", "sign-up to anyone"}
	case e.OpenSignUp != nil:
		d = deed{"closed", "close", "sign-up to all but those invited"}
	}
	return d, found
}

// accessDeed tells of a role, a folder or a Share. An event of an earlier release does not say which.
func accessDeed(e *audit.Entry, target string) deed {
	role := "a role"
	if e.Role != "" {
		role = "the role " + e.Role
	}
	folder := "a folder"
	access := ""
	if e.Bucket != "" {
		folder = inventory.Title(locate.Place{Bucket: e.Bucket, Path: e.Root})
	}
	if e.Operations != nil {
		access = ", to " + inventory.Access(e.Operations)
	}
	share := "a link to " + folder
	switch {
	case e.Event == audit.EventShareRevoke && isByAdminRoute(e):
		share = target + "'s share of " + folder
	case e.Target != "":
		share = "a share of " + folder + " with " + target
	case !e.Link:
		share = "a share or a link"
	}
	d := map[string]deed{
		audit.EventPermitGrant:  {"gave", "give", role + " to " + target},
		audit.EventPermitUpdate: {"changed", "change", "when " + role + " ends for " + target},
		audit.EventPermitRevoke: {"took", "take", role + " from " + target},
		audit.EventGrantCreate:  {"gave", "give", folder + " to " + target + access},
		audit.EventGrantUpdate:  {"changed", "change", folder + " for " + target + access},
		audit.EventGrantRevoke:  {"took", "take", folder + " from " + target},
		audit.EventShareCreate:  {"made", "make", share + access},
		audit.EventShareUpdate:  {"changed", "change", share + access},
		audit.EventShareRevoke:  {"ended", "end", share},
	}[e.Event]
	return cmp.Or(d, deed{"did", "do", "something that a later release calls " + e.Event})
}
