// Package ground defines the ground of a credential, which is the issuer or password that the credential depends on, and decides whether
// a ground is still valid. The sidecar, the compiler and the registrar all use it.
//
// Every credential of a user goes back to one sign-in, with a JWT or a password. Each kind of credential rests on the following:
//
//	JWT                   its issuer
//	session               the issuer of its JWT, or the password that opened it
//	ticket, S3 key        the JWT, session or API token that made it
//	stream, upload        the credential that opened it, except that a JWT or a ticket may expire meanwhile
//	API token, Share      the issuer or password of its owner, if they made it themselves
//	link                  its Share
//	Invite                the issuer or password of the administrator who made it, if one did
//
// Each password of each Account counts as a separate issuer. A credential ends when its issuer is removed from the Gate, which includes a
// changed password or a deleted Account. Package authz handles sign-outs, and Rego decides what a valid credential may do.
package ground

import (
	"slices"
	"strings"
)

// DaemonUser is the user ID of the daemon token. This user has no issuer.
const DaemonUser = "system:daemon"

// accountPrefix begins every AccountIssuer. The issuer of a JWT cannot have this prefix.
const accountPrefix = "system:account:"

// AccountIssuer returns the issuer ID that stands for one password of one user. stamp is the password.Stamp of the password's hash.
func AccountIssuer(user, stamp string) string { return accountPrefix + stamp + ":" + user }

// IsAccount reports whether an issuer ID stands for an Account's password.
func IsAccount(issuer string) bool { return strings.HasPrefix(issuer, accountPrefix) }

// StampOf returns the stamp in an AccountIssuer.
func StampOf(issuer string) string {
	stamp, _, _ := strings.Cut(strings.TrimPrefix(issuer, accountPrefix), ":")
	return stamp
}

// IsForeign reports whether a name from the issuer with the given prefix begins with a longer prefix in prefixes, and so belongs to
// another issuer. It ignores letter case, because emails do.
func IsForeign(name, prefix string, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(other string) bool {
		return len(other) > len(prefix) && len(name) >= len(other) && strings.EqualFold(name[:len(other)], other)
	})
}

// Ground identifies the sign-in that one credential rests on. Times are seconds since the Unix epoch.
type Ground struct {
	User string
	// Issuer is an AccountIssuer, or the prefix of a JWT's issuer followed by its iss, either of which may be empty. It is meaningful only
	// if FromIssuer is set: a hand-written object, or a ticket that an app signed, rests on no sign-in.
	Issuer     string
	FromIssuer bool
	// MadeAt is when the credential was made. Zero counts as earlier than any other time.
	MadeAt int64
}

// Facts are the current state of a Ground's issuer and user at one Gate.
type Facts struct {
	// Listed is set if the Gate has the issuer, and no other issuer's prefix has taken over the user's ID. For a password, it is set if the
	// Gate's accounts setting covers the user.
	Listed bool
	// LeftAt is when the issuer was last removed from the Gate, or zero.
	LeftAt int64
	// Stamps identify the hashes of the user's current password. The list is empty if the user has no Account.
	Stamps []string
	// PasswordChangedAt is copied from the user's Account, or is zero.
	PasswordChangedAt int64
}

// Verdict says whether a Ground is still valid, and if not, what ended it.
type Verdict int

// The possible verdicts. Stands means that the Ground is still valid. The zero Verdict is none of them.
const (
	Stands Verdict = iota + 1
	// IssuerLeft means that the issuer, or the accounts setting, was removed from the Gate.
	IssuerLeft
	// AccountChanged means that the password has changed, or that the Account is gone.
	AccountChanged
)

// Judge decides whether the Ground is still valid, given the current facts.
func (g Ground) Judge(facts Facts) Verdict {
	isPassword := func(stamp string) bool { return g.Issuer == AccountIssuer(g.User, stamp) }
	switch {
	case g.wasMadeBy(facts.PasswordChangedAt):
		return AccountChanged
	case !g.FromIssuer:
		return Stands
	case !facts.Listed || g.wasMadeBy(facts.LeftAt):
		return IssuerLeft
	case IsAccount(g.Issuer) && !slices.ContainsFunc(facts.Stamps, isPassword):
		return AccountChanged
	}
	return Stands
}

func (g Ground) wasMadeBy(cutOff int64) bool { return cutOff != 0 && g.MadeAt <= cutOff }
