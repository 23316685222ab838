// Package ground says what each credential rests on, and whether that still stands. The sidecar, the compiler
// and the registrar all ask here.
//
// Every credential of a person rests on one sign-in, by a JWT or a password, and names the issuer of that:
//
//	JWT                   its issuer
//	session               the issuer of its JWT, or the password that opened it
//	ticket, S3 key        the JWT, session or API token that made it
//	stream, upload        the credential that opened it, but for the expiry of a JWT or a ticket
//	API token, Share      the issuer or password of its owner, if they made it themselves
//	link                  its Share
//	Invite                the issuer or password of the administrator who made it, if one did
//
// Each password of each Account counts as an issuer of its own. A credential ends when its issuer leaves the Gate,
// and so when that password changes or the Account goes. Sign-outs end credentials by their age, in package authz.
// What a standing credential may do is Rego's to say.
package ground

import (
	"slices"
	"strings"
)

// DaemonUser is the user ID of a keeper. No issuer signs them in.
const DaemonUser = "system:daemon"

// accountPrefix begins the issuer that a password is. No JWT's issuer can have it.
const accountPrefix = "system:account:"

// AccountIssuer names one password of one user, by its stamp.
func AccountIssuer(user, stamp string) string { return accountPrefix + stamp + ":" + user }

// IsAccount reports whether an issuer is a password.
func IsAccount(issuer string) bool { return strings.HasPrefix(issuer, accountPrefix) }

// StampOf returns the stamp in an AccountIssuer.
func StampOf(issuer string) string {
	stamp, _, _ := strings.Cut(strings.TrimPrefix(issuer, accountPrefix), ":")
	return stamp
}

// IsForeign reports whether a name that an issuer gives under its prefix begins with a longer one of all the prefixes, and
// so is another issuer's to give. Letter case does not count, because it does not in an email.
func IsForeign(name, prefix string, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(other string) bool {
		return len(other) > len(prefix) && len(name) >= len(other) && strings.EqualFold(name[:len(other)], other)
	})
}

// Ground is what one credential rests on. Times are seconds since the Unix epoch.
type Ground struct {
	User string
	// Issuer is a JWT's issuer after its prefix, which may both be empty, or an AccountIssuer. It counts only
	// if FromIssuer is set: what an operator wrote, or an app signed, rests on no sign-in.
	Issuer     string
	FromIssuer bool
	// MadeAt is when the credential was made. Zero is before any other time.
	MadeAt int64
}

// Facts are what is true now, at one Gate, of a Ground's issuer and user.
type Facts struct {
	// Listed is set if the Gate has the issuer, and the user's ID is still that issuer's to give.
	// For a password, the Gate has the accounts that the user is one of.
	Listed bool
	// LeftAt is when the issuer last left the Gate, or zero.
	LeftAt int64
	// Stamps are those of the user's password. There are none without an Account.
	Stamps []string
	// PasswordChangedAt is the Account's, or zero.
	PasswordChangedAt int64
}

// Verdict says whether a Ground stands, and otherwise what has ended it.
type Verdict int

// The verdicts. The zero Verdict is none of them.
const (
	Stands Verdict = iota + 1
	// IssuerLeft means that the Gate has dropped the issuer, or its accounts.
	IssuerLeft
	// AccountChanged means that the password has changed, or that the Account is gone.
	AccountChanged
)

// Judge returns the Verdict on a Ground.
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
