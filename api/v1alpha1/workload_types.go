package v1alpha1

// Workload describes the pods that carry a Gate's name in their pinfold.dev/gate label.
//
// +kubebuilder:validation:XValidation:rule="self.port != (has(self.listenPort) ? self.listenPort : 15480)",message="must differ from listenPort, which is 15480 unless set",fieldPath=".port"
type Workload struct {
	// ServiceAccounts are the accounts whose pods receive this Gate's policy and secrets.
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=32
	ServiceAccounts []ObjectName `json:"serviceAccounts"`

	// Port is the app's port, which Envoy reaches on loopback.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=65535
	Port int32 `json:"port"`

	// Protocol is HTTP1, or HTTP2 for an app that speaks it without TLS, as gRPC does. Left out, it is HTTP1.
	// +optional
	// +kubebuilder:validation:Enum=HTTP1;HTTP2
	Protocol string `json:"protocol,omitempty"`

	// ListenPort is where Envoy listens. Left out, it is 15480.
	// +optional
	// +kubebuilder:validation:Minimum=1024
	// +kubebuilder:validation:Maximum=65535
	ListenPort int32 `json:"listenPort,omitempty"`

	// Proxy is Envoy, to inject one, or External, where a mesh or gateway calls the sidecar. Left
	// out, it is Envoy.
	// +optional
	Proxy Proxy `json:"proxy,omitempty"`

	// NetworkPolicy is Managed, to have the operator close the app's port, or Unmanaged. Left out,
	// it is Managed.
	// +optional
	NetworkPolicy NetworkPolicyMode `json:"networkPolicy,omitempty"`

	// From lists the only peers that the managed NetworkPolicy admits. Left out, it admits every peer,
	// even in a namespace that denies all ingress.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=32
	From []Peer `json:"from,omitempty"`

	// Resources are those of the injected containers. Left out, they are the chart's.
	// +optional
	Resources InjectedResources `json:"resources,omitzero"`
}

// Peer is a source of traffic, as a NetworkPolicy writes one.
//
// +kubebuilder:validation:XValidation:rule="has(self.ipBlock) != (has(self.podSelector) || has(self.namespaceSelector))",message="write either an ipBlock, or one or both selectors"
type Peer struct {
	// NamespaceSelector selects namespaces. Left out, pods are those of the Gate's own.
	// +optional
	NamespaceSelector *Selector `json:"namespaceSelector,omitempty"`

	// PodSelector selects pods. Left out, it is all in the selected namespaces.
	// +optional
	PodSelector *Selector `json:"podSelector,omitempty"`

	// IPBlock selects addresses, in place of the selectors.
	// +optional
	IPBlock *IPBlock `json:"ipBlock,omitempty"`
}

// Selector is a Kubernetes label selector. An empty one selects everything.
type Selector struct {
	// MatchLabels must all be there.
	// +optional
	// +kubebuilder:validation:MaxProperties=16
	MatchLabels map[string]LabelValue `json:"matchLabels,omitempty"`

	// MatchExpressions must all hold.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=16
	MatchExpressions []LabelRequirement `json:"matchExpressions,omitempty"`
}

// LabelRequirement is one condition on a label.
type LabelRequirement struct {
	// Key is the label's name.
	// +kubebuilder:validation:MaxLength=317
	Key string `json:"key"`

	// Operator is In, NotIn, Exists or DoesNotExist.
	// +kubebuilder:validation:Enum=In;NotIn;Exists;DoesNotExist
	Operator string `json:"operator"`

	// Values are for In and NotIn.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=64
	Values []LabelValue `json:"values,omitempty"`
}

// LabelValue is the value of a label.
//
// +kubebuilder:validation:MaxLength=63
type LabelValue string

// IPBlock is a range of addresses.
type IPBlock struct {
	// CIDR is the range, such as 10.0.0.0/8.
	CIDR CIDR `json:"cidr"`

	// Except are ranges within it that are not admitted.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=16
	Except []CIDR `json:"except,omitempty"`
}

// CIDR is a range of addresses.
//
// +kubebuilder:validation:MaxLength=43
// +kubebuilder:validation:Pattern=`^[0-9A-Fa-f.:]+/[0-9]{1,3}$`
type CIDR string

// InjectedResources replace the chart's, container by container.
type InjectedResources struct {
	// Sidecar is for the container pinfold-sidecar. Left out, it has the chart's.
	// +optional
	Sidecar *Resources `json:"sidecar,omitempty"`

	// Envoy is for the container pinfold-envoy. Left out, it has the chart's.
	// +optional
	Envoy *Resources `json:"envoy,omitempty"`
}

// Resources are those of one container.
type Resources struct {
	// Requests are what the container is sure to get. Left out, they are its limits.
	// +optional
	Requests Amounts `json:"requests,omitzero"`

	// Limits are the most that it may use. Left out, there are none.
	// +optional
	Limits Amounts `json:"limits,omitzero"`
}

// Amounts are of processor time and memory.
type Amounts struct {
	// CPU is such as 100m or "1". Left out, it is not set.
	// +optional
	CPU Quantity `json:"cpu,omitempty"`

	// Memory is such as 256Mi. Left out, it is not set.
	// +optional
	Memory Quantity `json:"memory,omitempty"`
}

// Quantity is an amount, as Kubernetes writes one.
//
// +kubebuilder:validation:MaxLength=16
// +kubebuilder:validation:Pattern=`^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$`
type Quantity string

// Proxy says who runs the proxy in front of a workload.
//
// +kubebuilder:validation:Enum=Envoy;External
type Proxy string

// The proxy choices.
const (
	ProxyEnvoy    Proxy = "Envoy"
	ProxyExternal Proxy = "External"
)

// NetworkPolicyMode says who writes a workload's NetworkPolicy.
//
// +kubebuilder:validation:Enum=Managed;Unmanaged
type NetworkPolicyMode string

// The NetworkPolicy choices.
const (
	NetworkPolicyManaged   NetworkPolicyMode = "Managed"
	NetworkPolicyUnmanaged NetworkPolicyMode = "Unmanaged"
)
