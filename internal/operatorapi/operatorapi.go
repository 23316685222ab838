// Package operatorapi defines the HTTPS API between the operator and its sidecars. Every request concerns one Gate, and carries the
// sidecar's service-account token as a bearer token.
package operatorapi

import (
	"crypto/sha256"
	"fmt"
	"time"
)

// DefaultMaxAge is the default of a Gate's identity.maxAge in a cluster. Sidecars refuse older credentials, so the operator can delete
// older sign-outs.
const DefaultMaxAge = 90 * 24 * time.Hour

// The environment variables of a sidecar.
const (
	// CAVariable holds the certificate of the CA that signed the operator's certificate, in PEM.
	CAVariable = "PINFOLD_OPERATOR_CA"
	// ProbesVariable holds the app's probes, as appprobe.Probes in JSON.
	ProbesVariable = "PINFOLD_APP_PROBES"
	// BindVariable holds the one IP address to listen on, and the operator reads it too. Unset means every address, as suits a pod.
	BindVariable = "PINFOLD_BIND_ADDRESS"
)

// KeySecretName names the Secret that holds the keys made for a Gate, other than the key for its assertions.
func KeySecretName(gate string) string { return secretName("pinfold-", gate, "-keys") }

// SecretOfKey names the Secret that holds one of a Gate's generated keys. The key for assertions has a Secret of its own, because the
// operator never updates a Secret, and an earlier release may have made the other.
func SecretOfKey(gate, entry string) string {
	if entry == "assertion-key" {
		return secretName("", gate, "-"+entry)
	}
	return KeySecretName(gate)
}

func secretName(prefix, gate, suffix string) string {
	if len(prefix+gate+suffix) > 253 {
		sum := sha256.Sum256([]byte(gate))
		gate = fmt.Sprintf("%x", sum[:12])
	}
	return prefix + gate + suffix
}

// Audience is the audience of a sidecar's projected token.
const Audience = "pinfold.dev"

// ServerName is a name in the operator's certificate. Sidecars verify this name, whichever address they dial.
const ServerName = "pinfold-operator"

// The resources of a Gate.
const (
	// Bundle is read by OPA's bundle protocol: ETag, long poll and deltas.
	Bundle = "bundle"
	// Secrets is read with If-Match set to the SecretsHeader of a bundle. It is a bundle.Secrets in JSON.
	Secrets = "secrets"
	// SignOuts takes a SignOut.
	SignOuts = "sign-outs"
	// Usage takes a TokenUsage.
	Usage = "token-usage"
	// Writes takes a writes.Request, and answers with a writes.Reply.
	Writes = "writes"
)

// Path returns the path of one of a Gate's resources.
func Path(namespace, gate, resource string) string {
	return "/v1/namespaces/" + namespace + "/gates/" + gate + "/" + resource
}

// BundleType is the media type that tells OPA that a server supports long polling.
const BundleType = "application/vnd.openpolicyagent.bundles"

const (
	// RevisionHeader on a bundle request names the revision that the sidecar enforces.
	RevisionHeader = "Pinfold-Revision"
	// ForwarderHeader on a bundle request names a peer that forwards traffic but is not in trustedProxies.
	ForwarderHeader = "Pinfold-Untrusted-Forwarder"
	// RejectionHeader on a bundle request says why the pod's Envoy rejected its configuration. It is percent-encoded.
	RejectionHeader = "Pinfold-Proxy-Rejection"
	// ProviderProblemsHeader on a bundle request lists the problems that the sidecar found with providers, as idp.Encode writes them.
	ProviderProblemsHeader = "Pinfold-Provider-Problems"
	// CapabilitiesHeader on a bundle request lists the sidecar's capabilities, separated by commas. The first release omits it.
	CapabilitiesHeader = "Pinfold-Capabilities"
	// SecretsHeader on a bundle response names the version of the secrets that belong with the bundle.
	SecretsHeader = "Pinfold-Secrets-Version"
	// DeltaHeader marks a bundle that is a delta from the ETag that the request named.
	DeltaHeader = "Pinfold-Delta"
	// WithdrawnHeader on an error response says that the sidecar no longer has a Gate and must stop serving. After any other error, the
	// sidecar keeps its last policy.
	WithdrawnHeader = "Pinfold-Withdrawn"
)

// SignOut reports that a user was signed out. Its cut-offs have the same meaning as in bundle.Revocation.
type SignOut struct {
	User        string `json:"user"`
	CutOff      int64  `json:"cut_off"`
	TokenCutOff int64  `json:"token_cut_off,omitzero"`
}

// TokenUsage reports API tokens that have just been used.
type TokenUsage struct {
	// Tokens are the names of APIToken objects, at most MaxTokensPerUsage.
	Tokens []string `json:"tokens"`
}

// MaxTokensPerUsage bounds the writes that one report causes.
const MaxTokensPerUsage = 100

// MaxRejectionBytes bounds the text of a RejectionHeader.
const MaxRejectionBytes = 300

// MaxProviderProblemsBytes bounds a ProviderProblemsHeader. It has room for every problem of every issuer.
const MaxProviderProblemsBytes = 12 << 10
