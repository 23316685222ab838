package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// PathGrant confines subjects to a root in a FileBucket.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pfgrant
// +kubebuilder:printcolumn:name="Bucket",type=string,JSONPath=`.spec.bucket`
// +kubebuilder:printcolumn:name="Root",type=string,JSONPath=`.spec.root`
// +kubebuilder:printcolumn:name="Operations",type=string,JSONPath=`.spec.operations`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`
// +kubebuilder:printcolumn:name="Subjects",type=string,JSONPath=`.spec.subjects`,priority=1
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type PathGrant struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec PathGrantSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// PathGrantList is a list of PathGrant objects.
//
// +kubebuilder:object:root=true
type PathGrantList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []PathGrant `json:"items"`
}

// PathGrantSpec describes a PathGrant.
type PathGrantSpec struct {
	// Subjects are who holds the grant.
	// +listType=atomic
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=1024
	Subjects []Subject `json:"subjects"`

	// Bucket is the FileBucket's name.
	Bucket ObjectName `json:"bucket"`

	// Root is the folder that the grant covers, with all that is below it. It may hold $(user.sub),
	// $(user.email) and $(user.group). / is the whole bucket.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=1024
	// +kubebuilder:validation:XValidation:rule="!self.matches('(^|/)[.][.]?(/|$)')",message="must not have a . or .. segment: write the path from the top of the bucket"
	// +kubebuilder:validation:XValidation:rule="!self.contains('//')",message="must not have an empty segment: write single slashes"
	Root string `json:"root"`

	// GroupPrefix selects the groups for $(user.group), which is the rest of each one's name. Left out, it is every group.
	// +optional
	// +kubebuilder:validation:MaxLength=256
	GroupPrefix string `json:"groupPrefix,omitempty"`

	// Operations are what the subjects may do under the root. With share they may pass the others on. Left out, they are list and read.
	// +optional
	// +listType=set
	// +kubebuilder:default={list,read}
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=5
	// +kubebuilder:validation:items:Enum=list;read;write;delete;share
	Operations []Operation `json:"operations,omitempty"`

	// ExpiresAt is when the grant ends. Left out, it does not.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`

	// Gates are the Gates at which the grant counts. Left out, it counts at all.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	Gates []ObjectName `json:"gates,omitempty"`
}

// Operation is something done to a file or folder.
type Operation string

// The operations.
const (
	OperationList   Operation = "list"
	OperationRead   Operation = "read"
	OperationWrite  Operation = "write"
	OperationDelete Operation = "delete"
	// OperationShare, in a PathGrant, lets its subjects pass on the grant's other operations.
	OperationShare Operation = "share"
	// OperationCreate, in a Share, adds files directly under the root. Pinfold renames each, so that it replaces none.
	OperationCreate Operation = "create"
)
