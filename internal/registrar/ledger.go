package registrar

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/api/v1alpha1"
)

const (
	ledgerFormat = 1
	// maxEntries keeps the ledger small enough for a ConfigMap.
	maxEntries = 35_000
)

// In a cluster, the ledger is stored in the ConfigMap LedgerConfigMap, under the key LedgerEntry.
const (
	LedgerConfigMap = "pinfold-accounts"
	LedgerEntry     = "ledger"
)

// ledger is the set of usernames, Invites and bootstraps that have been used, as digests. It outlives the objects, to prevent reuse.
type ledger map[string]bool

func nameEntry(user string) string { return digest("name", strings.ToLower(user)) }

// prefixEntry records that a prefix has had an Account. adminEntry records that its first Account was given the admin Permit.
func prefixEntry(prefix v1alpha1.Prefix) string { return digest("prefix", string(prefix)) }
func adminEntry(prefix v1alpha1.Prefix) string  { return digest("admin", string(prefix)) }

// inviteEntry records that an Invite was claimed. The entry depends on the code, if any, so a renamed copy counts as claimed too.
func inviteEntry(invite *v1alpha1.Invite) string {
	spec := &invite.Spec
	if spec.CodeHash != "" {
		return codeEntry(spec.Prefix, string(spec.CodeHash))
	}
	return digest("invite", string(spec.Prefix), invite.Name, string(invite.UID), string(spec.Username), string(spec.Email))
}

func codeEntry(prefix v1alpha1.Prefix, hash string) string {
	return digest("code", string(prefix), strings.ToLower(hash))
}

type storedLedger struct {
	Version int      `json:"v"`
	Entries []string `json:"entries"`
}

func parseLedger(text []byte) (ledger, error) {
	var stored storedLedger
	if err := json.Unmarshal(text, &stored); len(text) > 0 && (err != nil || stored.Version != ledgerFormat) {
		return nil, errors.New("the ledger of accounts is damaged, or from a later release: restore it from a backup")
	}
	l := ledger{}
	for _, entry := range stored.Entries {
		l[entry] = true
	}
	return l, nil
}

// WasUsed reports whether an Account has ever had the user ID, according to the ledger's stored text, which may be empty.
func WasUsed(text []byte, user string) (bool, error) {
	l, err := parseLedger(text)
	return l[nameEntry(user)], err
}

func (l ledger) text() []byte {
	text, _ := json.Marshal(storedLedger{Version: ledgerFormat, Entries: slices.Sorted(maps.Keys(l))}) // Digests always encode.
	return text
}
