package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// FileBucket is a named tree of files. PathGrants open parts of it.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pfbucket
// +kubebuilder:printcolumn:name="Aliases",type=string,JSONPath=`.spec.aliases`
// +kubebuilder:printcolumn:name="Workspace",type=string,JSONPath=`.spec.workspace`
// +kubebuilder:printcolumn:name="On Violation",type=string,JSONPath=`.spec.onViolation`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type FileBucket struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// +optional
	// +kubebuilder:default={}
	Spec FileBucketSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// FileBucketList is a list of FileBucket objects.
//
// +kubebuilder:object:root=true
type FileBucketList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []FileBucket `json:"items"`
}

// FileBucketSpec describes a FileBucket.
type FileBucketSpec struct {
	// Aliases are other IDs by which requests name this bucket. One that two buckets claim resolves
	// to neither.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=32
	Aliases []Identifier `json:"aliases,omitempty"`

	// Workspace keeps out API tokens of any other workspace. Left out, a token of any workspace
	// reaches the bucket with its owner's grants.
	// +optional
	Workspace Identifier `json:"workspace,omitempty"`

	// OnViolation is what happens to a user who reaches outside their roots. Left out, it is Logout.
	// +optional
	// +kubebuilder:default=Logout
	OnViolation ViolationAction `json:"onViolation,omitempty"`

	// Gates are the Gates that know this bucket. Left out, every Gate in the namespace does.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	Gates []ObjectName `json:"gates,omitempty"`

	// S3 is the store behind routes that speak the S3 protocol. Left out, those routes cannot reach
	// this bucket.
	// +optional
	S3 *S3Store `json:"s3,omitempty"`
}

// ViolationAction is the answer to a path outside a user's roots.
//
// +kubebuilder:validation:Enum=Logout;Deny
type ViolationAction string

const (
	// ViolationLogout signs the user out everywhere.
	ViolationLogout ViolationAction = "Logout"
	// ViolationDeny refuses the one request.
	ViolationDeny ViolationAction = "Deny"
)

// S3Store is a bucket at an S3-compatible store.
type S3Store struct {
	// Endpoint is the store's URL, with no path.
	// +kubebuilder:validation:MaxLength=512
	// +kubebuilder:validation:Pattern=`^https?://[^/?#@\s]+/?$`
	Endpoint string `json:"endpoint"`

	// Region is the region that requests are signed for. Left out, it is us-east-1.
	// +optional
	// +kubebuilder:validation:MaxLength=64
	// +kubebuilder:validation:Pattern=`^[A-Za-z0-9_-]+$`
	Region string `json:"region,omitempty"`

	// Bucket is the bucket's name at the store. Left out, it is the FileBucket's name.
	// +optional
	// +kubebuilder:validation:MaxLength=255
	// +kubebuilder:validation:Pattern=`^[A-Za-z0-9][A-Za-z0-9_.-]*$`
	Bucket string `json:"bucket,omitempty"`

	// CredentialsSecretRef names a Secret with the entries AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
	CredentialsSecretRef SecretRef `json:"credentialsSecretRef"`

	// CASecretRef names the PEM certificates that verify the endpoint. Left out, the system's do.
	// +optional
	CASecretRef *SecretKeyRef `json:"caSecretRef,omitempty"`
}
