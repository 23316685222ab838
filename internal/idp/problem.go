// Package idp describes how identity providers differ: what the well-known ones need, and what a sidecar can
// find lacking in any.
package idp

import "net/url"

// Problem is something that a sidecar has seen a provider lack. It is also a reason in a Gate's status.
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

// Problems lists them all, the gravest first.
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

// Describe says what follows from the problem, and what to do about it.
func (p Problem) Describe() string { return descriptions[p] }

// Passes reports whether the problem can go away with no change of settings, as an outage does.
func (p Problem) Passes() bool { return p == Unreachable || p == RecheckFails || p == UnreadClaims }

// Finding is a Problem of one issuer, which goes by its prefix: no two of a Gate's have the same.
type Finding struct {
	Prefix  string
	Problem Problem
}

// Encode spells findings as the value of a header.
func Encode(findings []Finding) string {
	values := url.Values{}
	for _, finding := range findings {
		values.Add(string(finding.Problem), finding.Prefix)
	}
	return values.Encode()
}

// Decode reads what Encode wrote. It passes over a problem that this release does not know.
func Decode(text string) (findings []Finding) {
	values, _ := url.ParseQuery(text) // What is well-formed counts.
	for _, problem := range Problems {
		for _, prefix := range values[string(problem)] {
			findings = append(findings, Finding{Prefix: prefix, Problem: problem})
		}
	}
	return findings
}
