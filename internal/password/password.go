// Package password makes and checks Argon2id hashes, written as PHC strings. It hashes a password in NFKC, because keyboards differ in how
// they encode the same letter.
package password

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// The limits on a new password's length, in characters. A login also accepts an existing password that is shorter.
const (
	MinLength = 12
	MaxLength = 300
)

// The cost parameters of a new hash, each with the highest value that a stored hash may have.
const (
	memoryKiB    = 19 << 10
	maxMemoryKiB = 128 << 10
	passes       = 2
	maxPasses    = 10
	lanes        = 1
	maxLanes     = 16

	saltBytes = 16
	keyBytes  = 32
)

// Each error's text is worded to follow the name of the value, and never quotes the value.
var (
	ErrLength    = fmt.Errorf("must have %d to %d characters", MinLength, MaxLength)
	errSyntax    = errors.New("must be an Argon2id hash that begins $argon2id$v=19$, never the password itself")
	errTooCostly = fmt.Errorf("is too costly to check at each login: use at most %d MiB, %d passes and %d lanes", maxMemoryKiB>>10, maxPasses, maxLanes)
)

// CheckNew fails for a password that may not be chosen. The limits hold as typed, which is what a login measures, in NFC, where a letter and its
// accent are one character, and in NFKC, where one sign may become many.
func CheckNew(password string) error {
	for _, form := range []string{password, norm.NFC.String(password), norm.NFKC.String(password)} {
		if length := utf8.RuneCountInString(form); length < MinLength || length > MaxLength {
			return ErrLength
		}
	}
	return nil
}

// Same reports whether two typed texts are one password. It does not compare in constant time, so it must not check a guess.
func Same(a, b string) bool { return norm.NFKC.String(a) == norm.NFKC.String(b) }

// Hash is a password's hash, with its cost.
type Hash struct {
	memoryKiB, passes uint32
	lanes             uint8
	salt, key         []byte
}

// Decoy is a hash that matches no known password. Checking it takes as long as checking a new hash.
var Decoy = &Hash{memoryKiB: memoryKiB, passes: passes, lanes: lanes, salt: make([]byte, saltBytes), key: make([]byte, keyBytes)}

// New hashes a password in NFKC with a random salt, and returns the hash as a PHC string.
func New(password string) string {
	h := *Decoy
	h.salt = make([]byte, saltBytes)
	_, _ = rand.Read(h.salt) // It never fails.
	key := h.derive(norm.NFKC.String(password))
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", h.memoryKiB, h.passes, h.lanes, encode(h.salt), encode(key))
}

var (
	syntax = regexp.MustCompile(`^\$argon2id\$v=19\$([mtp=,0-9]+)\$([A-Za-z0-9+/]{11,128})=*\$([A-Za-z0-9+/]{22,172})=*$`)
	cost   = regexp.MustCompile(`^([mtp])=([1-9][0-9]{0,17})$`)
)

// Parse reads a PHC string. It accepts the three cost parameters in any order, because libraries differ.
func Parse(text string) (*Hash, error) {
	parts := syntax.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil || strings.Count(parts[1], ",") != 2 {
		return nil, errSyntax
	}
	costs := map[string]uint64{}
	for entry := range strings.SplitSeq(parts[1], ",") {
		if match := cost.FindStringSubmatch(entry); match != nil {
			costs[match[1]], _ = strconv.ParseUint(match[2], 10, 64) // Eighteen digits fit.
		}
	}
	salt, saltErr := base64.RawStdEncoding.DecodeString(parts[2])
	key, keyErr := base64.RawStdEncoding.DecodeString(parts[3])
	switch {
	case len(costs) != 3 || saltErr != nil || keyErr != nil:
		return nil, errSyntax
	case costs["m"] > maxMemoryKiB || costs["t"] > maxPasses || costs["p"] > maxLanes:
		return nil, errTooCostly
	}
	return &Hash{memoryKiB: uint32(costs["m"]), passes: uint32(costs["t"]), lanes: uint8(costs["p"]), salt: salt, key: key}, nil //nolint:gosec // The costs were checked above.
}

func (h *Hash) derive(password string) []byte {
	return argon2.IDKey([]byte(password), h.salt, h.passes, h.memoryKiB, h.lanes, uint32(len(h.key))) //nolint:gosec // Parse limits the key's length.
}

// Matches reports whether h is the hash of password, in NFKC or as typed. Earlier releases and other programs hash a password as typed.
// Matches tries every form even after a match, so that the time that it takes depends only on the password and the hash's cost.
func (h *Hash) Matches(password string) bool {
	matches := 0
	for _, form := range slices.Compact([]string{norm.NFKC.String(password), password}) {
		matches |= subtle.ConstantTimeCompare(h.derive(form), h.key)
	}
	return matches == 1
}

// IsWeak reports whether h is cheaper to compute than a new hash, and so should be replaced.
func (h *Hash) IsWeak() bool {
	return h.memoryKiB < memoryKiB || h.memoryKiB*h.passes < memoryKiB*passes
}

// Stamp returns a short digest that identifies a PHC string. It does not help to guess the password, because it hides the salt.
func Stamp(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:12])
}
