package admin

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var historyPage = newPage[*historyView]("history")

// topics are the kinds of event that the page filters by. Each value is a filter's field event.
var topics = []page.Option{
	{Label: "Everything"},
	{Label: "Signing in and out", Value: "login,logout,sign_out,session_revoke,session_revoke_all"},
	{Label: "Accounts and invites", Value: "bootstrap,signup,password_change,password_reset,invite_create,invite_delete,settings_update,user_disable,user_enable"},
	{Label: "Folders and roles", Value: "grant_create,grant_update,grant_revoke,permit_grant,permit_update,permit_revoke"},
	{Label: "Shares and links", Value: "share_create,share_update,share_revoke"},
	{Label: "Tokens", Value: "token_create,token_revoke,token_revoke_all"},
}

type historyView struct {
	frame
	Topics []page.Option
	Events page.List[eventRow]
}

type eventRow struct {
	Sentence, ClientIP string
	Time               time.Time
	Failed             bool
}

func (v *visit) showHistory(ctx context.Context) (response.Response, *response.Refusal) {
	f := filterOf(v.form.Query)
	f.user = strings.TrimSpace(f.user)
	if f.user != "" {
		if person, _ := people.Named(ctx, v.c, f.user); person != nil {
			f.user = person.Subject
		}
	}
	events, refusal := v.historyOf(ctx, f)
	return historyPage.Form(v.c.Policy.Gate, v.form.Problem, &historyView{frame: v.frame("history"), Topics: topics, Events: events}), refusal
}

// historyOf returns the page's part of the events that a filter selects, newest first.
func (v *visit) historyOf(ctx context.Context, f filter) (page.List[eventRow], *response.Refusal) {
	events, refusal := v.history.find(ctx, v.c, f)
	// A sign-out that someone asked for has a second event, which says who did.
	events = slices.DeleteFunc(events, func(e eventView) bool {
		if !bytes.Contains(e.Line, []byte(`"event":"`+audit.EventSignOut+`"`)) {
			return false
		}
		return !slices.ContainsFunc(unaskedReasons, func(reason string) bool { return bytes.Contains(e.Line, []byte(`"reason":"`+reason+`"`)) })
	})
	slices.Reverse(events)
	return page.Paged(v.form, "history", events, func(e eventView) eventRow {
		entry := e.entry()
		return eventRow{Sentence: sentence(entry), ClientIP: entry.ClientIP, Time: entry.Time, Failed: entry.Outcome == audit.OutcomeFailure}
	}), refusal
}
