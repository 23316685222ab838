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
	// maxEntries keeps the ledger within a ConfigMap.
	maxEntries = 35_000
)

// In a cluster, the ledger is this entry of this ConfigMap.
const (
	LedgerConfigMap = "pinfold-accounts"
	LedgerEntry     = "ledger"
)

// ledger remembers what may happen only once, after the objects that showed it are gone. Its entries are digests.
type ledger map[string]bool

func nameEntry(user string) string { return digest("name", strings.ToLower(user)) }

// prefixEntry says that a prefix has had an account, and adminEntry that the first has had its Permit.
func prefixEntry(prefix v1alpha1.Prefix) string { return digest("prefix", string(prefix)) }
func adminEntry(prefix v1alpha1.Prefix) string  { return digest("admin", string(prefix)) }

// inviteEntry says that an Invite has been claimed. A code is claimed under whatever name it comes back.
func inviteEntry(invite *v1alpha1.Invite) string {
	spec := &invite.Spec
	if spec.CodeHash != "" {
		return digest("code", string(spec.Prefix), strings.ToLower(string(spec.CodeHash)))
	}
	return digest("invite", string(spec.Prefix), invite.Name, string(invite.UID), string(spec.Username), string(spec.Email))
}

type storedLedger struct {
	Version int      `json:"v"`
	Entries []string `json:"entries"`
}

func parseLedger(text []byte) (ledger, error) {
	var stored storedLedger
	if len(text) > 0 && (json.Unmarshal(text, &stored) != nil || stored.Version != ledgerFormat) {
		return nil, errors.New("the ledger of accounts is damaged, or from a later release: restore it from a backup")
	}
	l := ledger{}
	for _, entry := range stored.Entries {
		l[entry] = true
	}
	return l, nil
}

// WasUsed reports whether a ledger, which may be empty, says that an Account has had a user ID.
func WasUsed(text []byte, user string) (bool, error) {
	l, err := parseLedger(text)
	return l[nameEntry(user)], err
}

func (l ledger) text() []byte {
	text, _ := json.Marshal(storedLedger{Version: ledgerFormat, Entries: slices.Sorted(maps.Keys(l))}) // Digests always encode.
	return text
}
