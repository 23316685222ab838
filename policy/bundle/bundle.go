// Package bundle is the contract between the compiler and the sidecar: the layout of a Gate's OPA bundle, and the secrets that travel
// beside the bundle. It imports no Kubernetes package.
//
// Times are seconds since the Unix epoch, and durations are seconds. A subject key names a user, an email or a group, as in "user:ann".
package bundle

import (
	"fmt"
	"log/slog"
)

// FormatVersion is the version of the bundle's layout. Read and ReadDelta refuse any other version.
const FormatVersion = 1

// Root is the part of OPA's data document that a bundle owns.
const Root = "pinfold"

// DecisionQuery is the Rego query that decides a request.
const DecisionQuery = "data.pinfold.authz.decision"

// Bundle is the compiled policy of one Gate. It holds no secret. Once shared, it must not be changed.
type Bundle struct {
	// Revision is a digest of the modules and data.
	Revision string `json:"revision"`
	// Modules maps each file's path to its Rego source.
	Modules map[string]string `json:"modules"`
	Data    Data              `json:"data"`
}

// SecretID names an entry of Secrets. It is "NAME/KEY" for a Kubernetes Secret's entry, a Generated*Key constant, or the result of PasswordOf.
type SecretID string

// The IDs of generated keys. A Gate uses a generated key where its spec names no Secret. The compiler's caller must generate each key, store
// it, and add it to Secrets.
const (
	GeneratedTicketKey  SecretID = "ticket-key"
	GeneratedSessionKey SecretID = "session-key"
	GeneratedS3Key      SecretID = "s3-key"
	// GeneratedAssertionKey has the key that signs first, then the key that will sign next, and then any earlier keys.
	GeneratedAssertionKey SecretID = "assertion-key"
)

// GeneratedKeys lists every key that can be generated for a Gate.
var GeneratedKeys = []SecretID{GeneratedTicketKey, GeneratedSessionKey, GeneratedS3Key, GeneratedAssertionKey}

// GeneratedKeys returns the IDs of the generated keys that this Gate uses.
func (g *Gate) GeneratedKeys() []SecretID {
	var used []SecretID
	if g.TicketKeys == GeneratedTicketKey {
		used = append(used, GeneratedTicketKey)
	}
	if g.Sessions != nil && g.Sessions.Keys == GeneratedSessionKey {
		used = append(used, GeneratedSessionKey)
	}
	if g.S3Buckets != nil {
		used = append(used, GeneratedS3Key)
	}
	if g.Assertion != nil && g.Assertion.Secret == "" {
		used = append(used, GeneratedAssertionKey)
	}
	return used
}

// Secrets holds the secret values that a Gate's bundle refers to. The sidecar refuses any request that needs a missing value.
type Secrets map[SecretID][]byte

// Format prints only the number of secrets, whatever the verb, so that no secret value enters formatted text.
func (s Secrets) Format(out fmt.State, _ rune) {
	_, _ = fmt.Fprintf(out, "[%d secrets]", len(s))
}

// LogValue logs only the number of secrets, so that no secret value enters a log.
func (s Secrets) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprint(s))
}
