// Package idp describes identity providers: the settings that well-known providers need, and the problems that a sidecar can detect.
package idp

import "net/url"

// Problem is a shortcoming of a provider that a sidecar has observed. It also serves as a reason in a Gate's status.
type Problem string

// The problems.
const (
	NoRefreshToken Problem = "NoRefreshToken"
	RecheckFails   Problem = "RecheckFails"
	TwoUserIDs     Problem = "TwoUserIDs"
	NoAuthTime     Problem = "NoAuthTime"
	NoLogout       Problem = "NoLogout"
	UnreadClaims   Problem = "UnreadClaims"
	Unreachable    Problem = "Unreachable"
	LongIDToken    Problem = "LongIDToken"
)

// Problems lists every Problem, the most serious first.
var Problems = []Problem{Unreachable, NoRefreshToken, RecheckFails, TwoUserIDs, NoAuthTime, NoLogout, LongIDToken, UnreadClaims}

var descriptions = map[Problem]string{
	Unreachable: "a sign-in or a logout could not begin, because the provider cannot be reached or is not set up",
	NoRefreshToken: "a sign-in brought no refresh token, so it cannot be rechecked, and a user whom the provider disables stays in until " +
		"sessions.claimsMaxAge: add offline_access to login.scopes, or what else the provider needs to login.parameters",
	RecheckFails: "a session could not be rechecked with its provider, and lasts until sessions.claimsMaxAge if that goes on",
	TwoUserIDs: "a sign-in's access token names another user than its ID token, so one person has two IDs, and disabling one leaves the other: " +
		"set claims.subject to a claim that gives the same ID for both",
	NoAuthTime: "the provider was asked for a fresh login and gave no auth_time, so its own session can undo a sign-out: " +
		"to keep someone out, disable them",
	NoLogout: "the provider has no usable end_session_endpoint, so a logout leaves its own session, and the next sign-in may ask for no password",
	LongIDToken: "an ID token was too long for the URL of a logout, so the provider may ask the person to confirm, or refuse: " +
		"have it leave out groups that the app does not need",
	UnreadClaims: "some of a user's claims could not be read, so they are neither renewed nor taken away: " +
		"have the provider put them into its tokens, or let Pinfold reach its UserInfo",
}

// Describe explains the problem's consequences, and how to fix it.
func (p Problem) Describe() string { return descriptions[p] }

// Passes reports whether the problem is transient: like an outage, it can end without any change of settings.
func (p Problem) Passes() bool { return p == Unreachable || p == RecheckFails || p == UnreadClaims }

// Finding is a Problem of one issuer. Prefix identifies the issuer, because prefixes are unique within a Gate.
type Finding struct {
	Prefix  string
	Problem Problem
}

// Encode formats findings as the value of an HTTP header.
func Encode(findings []Finding) string {
	values := url.Values{}
	for _, finding := range findings {
		values.Add(string(finding.Problem), finding.Prefix)
	}
	return values.Encode()
}

// Decode parses the output of Encode. It skips any problem that this release does not know.
func Decode(text string) (findings []Finding) {
	values, _ := url.ParseQuery(text) // Malformed pairs are skipped.
	for _, problem := range Problems {
		for _, prefix := range values[string(problem)] {
			findings = append(findings, Finding{Prefix: prefix, Problem: problem})
		}
	}
	return findings
}
