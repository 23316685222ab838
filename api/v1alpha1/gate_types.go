package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Gate says how one workload is protected.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pfgate
// +kubebuilder:printcolumn:name="Mode",type=string,JSONPath=`.spec.mode`
// +kubebuilder:printcolumn:name="Pods",type=integer,JSONPath=`.status.pods`
// +kubebuilder:printcolumn:name="Updated",type=integer,JSONPath=`.status.updatedPods`
// +kubebuilder:printcolumn:name="Protected",type=string,JSONPath=`.status.conditions[?(@.type=="Protected")].status`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Gate struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec GateSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status GateStatus `json:"status,omitzero"`
}

// GateList is a list of Gate objects.
//
// +kubebuilder:object:root=true
type GateList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []Gate `json:"items"`
}

// GateSpec describes a Gate.
type GateSpec struct {
	// Mode is Enforce or Shadow. Left out, it is Enforce.
	// +optional
	// +kubebuilder:default=Enforce
	Mode Mode `json:"mode,omitempty"`

	// Workload describes the pods behind the Gate. Left out, no pod may use the Gate, which serves
	// only under pinfold run.
	// +optional
	Workload *Workload `json:"workload,omitempty"`

	// Identity says who the users are. Left out, there are none.
	// +optional
	Identity Identity `json:"identity,omitzero"`

	// Tickets configures signed URLs. Left out, they last five minutes and use a generated key.
	// +optional
	Tickets Tickets `json:"tickets,omitzero"`

	// Sessions turns on session cookies. Left out, there are none.
	// +optional
	Sessions *Sessions `json:"sessions,omitempty"`

	// Accounts lets people sign in with a password, and turns on sessions. Left out, users come from issuers alone.
	// +optional
	Accounts *Accounts `json:"accounts,omitempty"`

	// SelfService lets people manage their own access. Left out, they cannot.
	// +optional
	SelfService *SelfService `json:"selfService,omitempty"`

	// Roles are the only ones that routes may name, beside admin and keeper. Left out, routes may name any.
	// +optional
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=256
	Roles []Role `json:"roles,omitempty"`

	// Browser says what pages may do. Left out, only the app's own origin may write with cookies.
	// +optional
	Browser Browser `json:"browser,omitzero"`

	// RequestHeaders are set for an app that trusts its proxy, as in Remote-User: $(user.sub). They may also read
	// user.email, user.groups, user.roles and client.ip. A client's own copy is removed. Left out, there are none.
	// +optional
	// +kubebuilder:validation:MaxProperties=16
	RequestHeaders map[string]Template `json:"requestHeaders,omitempty"`

	// Assertion sends the app a signed JWT that says who is calling. Left out, the app gets only plain headers.
	// +optional
	Assertion *Assertion `json:"assertion,omitempty"`

	// ResponseHeaders are set on every answer, unless its route or Pinfold sets the same. An empty value removes a
	// header. Left out, there are none.
	// +optional
	// +kubebuilder:validation:MaxProperties=32
	ResponseHeaders map[string]GateHeaderValue `json:"responseHeaders,omitempty"`

	// PathCheck serves POST /_pinfold/check. Left out, that route does not exist.
	// +optional
	PathCheck *PathCheck `json:"pathCheck,omitempty"`

	// TrustedProxies are the addresses or CIDR ranges whose X-Forwarded-For is believed. Left out,
	// the client is the peer.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MinLength=2
	// +kubebuilder:validation:items:MaxLength=64
	TrustedProxies []string `json:"trustedProxies,omitempty"`

	// Limits are rate limits that routes use by name. Left out, nothing is limited.
	// +optional
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=64
	Limits []Limit `json:"limits,omitempty"`

	// MaxBodyBytes caps request bodies, except on routes that write a file and do not read the body.
	// Left out, it is 1 MiB.
	// +optional
	// +kubebuilder:validation:Minimum=1
	MaxBodyBytes int64 `json:"maxBodyBytes,omitempty"`

	// Store holds limits, sessions and once values. Left out, each sidecar has an embedded one.
	// +optional
	Store Store `json:"store,omitzero"`

	// MaxStaleness is how long a sidecar keeps serving after it last heard from the operator. Left
	// out, there is no bound.
	// +optional
	MaxStaleness Duration `json:"maxStaleness,omitempty"`

	// StrictQuery applies to each route that has none of its own, except s3 routes. Left out, such a route takes any parameter.
	// +optional
	StrictQuery *StrictQuery `json:"strictQuery,omitempty"`

	// Routes are the requests that may pass. What matches none is refused.
	// +optional
	// +listType=map
	// +listMapKey=match
	// +kubebuilder:validation:MaxItems=1024
	Routes []Route `json:"routes,omitempty"`

	// Rego is a module of package pinfold.custom whose deny messages refuse requests that would
	// otherwise pass. Left out, there are no such rules.
	// +optional
	// +kubebuilder:validation:MaxLength=65536
	Rego string `json:"rego,omitempty"`
}

// PathCheck has no settings.
type PathCheck struct{}

// Mode says whether a Gate's refusals take effect.
//
// +kubebuilder:validation:Enum=Enforce;Shadow
type Mode string

const (
	// ModeEnforce refuses what the policy refuses.
	ModeEnforce Mode = "Enforce"
	// ModeShadow logs each decision, lets the request through and signs nobody out. It does not relax
	// s3 routes, mint routes or /_pinfold/.
	ModeShadow Mode = "Shadow"
)

// DefaultListenPort is where an injected Envoy listens unless the Gate says otherwise.
const DefaultListenPort = 15480

// Conditions that a Gate has beside Ready.
const (
	// ConditionProgrammed is true when every running pod enforces the current policy.
	ConditionProgrammed = "Programmed"
	// ConditionProtected is false while traffic has a known way around the sidecar.
	ConditionProtected = "Protected"
	// ConditionProxiesTrusted is false for an hour after a limit by address has seen X-Forwarded-For from
	// a peer outside trustedProxies.
	ConditionProxiesTrusted = "ProxiesTrusted"
	// ConditionProvidersHealthy is false while an issuer's settings draw a warning, or a sidecar has lately seen
	// its provider lack something, such as refresh tokens.
	ConditionProvidersHealthy = "ProvidersHealthy"
)

// GateStatus is what the operator reports of a Gate.
type GateStatus struct {
	Status `json:",inline"`

	// Pods is the number of running pods that carry the Gate's label.
	// +optional
	Pods int32 `json:"pods"`

	// UpdatedPods is the number of those that enforce the current policy.
	// +optional
	UpdatedPods int32 `json:"updatedPods"`
}
