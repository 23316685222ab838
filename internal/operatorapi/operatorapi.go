// Package operatorapi is what the operator and its sidecars say to each other, over TLS. Every request is
// about one Gate, and carries the sidecar's service-account token as a bearer token.
package operatorapi

import (
	"crypto/sha256"
	"fmt"
	"time"
)

// DefaultMaxAge is a Gate's identity.maxAge in a cluster. Sidecars refuse what is older, so that the
// operator can forget the sign-outs that are.
const DefaultMaxAge = 90 * 24 * time.Hour

// The environment variables of a sidecar.
const (
	// CAVariable holds, in PEM, the authority of the operator's certificate.
	CAVariable = "PINFOLD_OPERATOR_CA"
	// ProbesVariable holds the app's probes, as appprobe.Probes in JSON.
	ProbesVariable = "PINFOLD_APP_PROBES"
	// BindVariable, for the operator too, holds the one address to listen on. Unset, that is all of
	// them, as suits a pod.
	BindVariable = "PINFOLD_BIND_ADDRESS"
)

// KeySecretName names the Secret that holds the keys made for a Gate.
func KeySecretName(gate string) string {
	const longest = 253 - len("pinfold--keys")
	if sum := sha256.Sum256([]byte(gate)); len(gate) > longest {
		gate = fmt.Sprintf("%x", sum[:12])
	}
	return "pinfold-" + gate + "-keys"
}

// Audience is the audience of a sidecar's projected token.
const Audience = "pinfold.dev"

// ServerName is in the operator's certificate, and is what sidecars verify whatever address they dial.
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

// BundleType is the media type by which OPA knows that a server supports long polling.
const BundleType = "application/vnd.openpolicyagent.bundles"

const (
	// RevisionHeader on a request for a bundle names the revision that the sidecar enforces.
	RevisionHeader = "Pinfold-Revision"
	// ForwarderHeader on such a request names a peer that forwards traffic, and is not among trustedProxies.
	ForwarderHeader = "Pinfold-Untrusted-Forwarder"
	// RejectionHeader on such a request says, percent-encoded, why the pod's Envoy has rejected its configuration.
	RejectionHeader = "Pinfold-Proxy-Rejection"
	// ProviderProblemsHeader on such a request has the sidecar's findings, as idp.Encode spells them.
	ProviderProblemsHeader = "Pinfold-Provider-Problems"
	// CapabilitiesHeader on such a request lists the sidecar's, with commas. The first release sends none.
	CapabilitiesHeader = "Pinfold-Capabilities"
	// SecretsHeader on a bundle names the version of the secrets that go with it.
	SecretsHeader = "Pinfold-Secrets-Version"
	// DeltaHeader marks a bundle that is a delta from the ETag that the request named.
	DeltaHeader = "Pinfold-Delta"
	// WithdrawnHeader on a refusal says that the sidecar has no Gate any more and must stop serving.
	// Any other failure leaves it with its last policy.
	WithdrawnHeader = "Pinfold-Withdrawn"
)

// SignOut reports that a user was signed out. Its cut-offs are those of a bundle.Revocation.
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
