package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Share passes on part of what its owner holds by a PathGrant that lists share, for as long as they hold it.
// It counts at Gates with selfService.shares.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=pinfold,shortName=pfshare
// +kubebuilder:printcolumn:name="Owner",type=string,JSONPath=`.spec.owner`
// +kubebuilder:printcolumn:name="Bucket",type=string,JSONPath=`.spec.bucket`
// +kubebuilder:printcolumn:name="Root",type=string,JSONPath=`.spec.root`
// +kubebuilder:printcolumn:name="Operations",type=string,JSONPath=`.spec.operations`
// +kubebuilder:printcolumn:name="Revoked",type=boolean,JSONPath=`.spec.revoked`
// +kubebuilder:printcolumn:name="Expires",type=string,JSONPath=`.spec.expiresAt`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`,priority=1
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Share struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec ShareSpec `json:"spec"`
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status Status `json:"status,omitzero"`
}

// ShareList is a list of Share objects.
//
// +kubebuilder:object:root=true
type ShareList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []Share `json:"items"`
}

// ShareSpec describes a Share.
//
// +kubebuilder:validation:XValidation:rule="has(self.subjects) != has(self.linkHash)",message="set exactly one of subjects and linkHash"
// +kubebuilder:validation:XValidation:rule="!has(oldSelf.revoked) || !oldSelf.revoked || (has(self.revoked) && self.revoked)",message="cannot be unset: create a new Share instead",fieldPath=".revoked"
type ShareSpec struct {
	// Owner is the user who gives. It is immutable.
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="is immutable: create a new Share instead"
	Owner Identifier `json:"owner"`

	// Subjects are who receives. None may be a system: name.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	Subjects []Subject `json:"subjects,omitempty"`

	// LinkHash is the hash of the secret of a link, which anyone who has it may use.
	// +optional
	LinkHash SecretHash `json:"linkHash,omitempty"`

	// LinkHasPassword says that LinkHash covers a password too. It is only shown, and decides nothing.
	// +optional
	LinkHasPassword bool `json:"linkHasPassword,omitempty"`

	Files `json:",inline"`

	// RootType says how to show the root, and never what is allowed. Left out, it is Folder if the root ends in /, is a
	// whole root of the owner's, or has no dot in its last name.
	// +optional
	RootType RootType `json:"rootType,omitempty"`

	// OwnerIssuer is what had signed the owner in when they made this. The Share ends for good when that issuer leaves
	// the Gate, or that password changes. Left out, a Share that was not made on the web rests on no sign-in.
	// +optional
	OwnerIssuer *IssuerID `json:"ownerIssuer,omitempty"`

	// OwnerClaims are the owner's at their last sign-in. With them, custom Rego must also allow the owner. Left out,
	// it judges only the caller.
	// +optional
	OwnerClaims *OwnerClaims `json:"ownerClaims,omitempty"`

	// OwnerSubjects are groups and an email by which the owner held grants when this was made. They open
	// PathGrants only. Left out, only the grants of the owner's ID and of system:authenticated count.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=16384
	OwnerSubjects []Subject `json:"ownerSubjects,omitempty"`

	// OwnerSubjectsExpireAt is when OwnerSubjects stop counting. Each sign-in that has them moves it. Left out, they do not.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	OwnerSubjectsExpireAt *metav1.Time `json:"ownerSubjectsExpireAt,omitempty"`

	// IssuedAt is when the Share was made. Left out, it is older than any Revocation's cut-off.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	IssuedAt *metav1.Time `json:"issuedAt,omitempty"`

	// ExpiresAt is when the Share ends. Left out, it does not.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=40
	// +kubebuilder:validation:Pattern=`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$`
	ExpiresAt *metav1.Time `json:"expiresAt,omitempty"`

	// Revoked ends the Share for good. While the object stays, reaching for its root signs no receiver out.
	// +optional
	Revoked bool `json:"revoked,omitempty"`

	// Gates are the Gates at which the Share counts. Left out, it counts at all.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=64
	Gates []ObjectName `json:"gates,omitempty"`
}

// RootType is File or Folder.
//
// +kubebuilder:validation:Enum=File;Folder
type RootType string

// The types of root.
const (
	RootFile   RootType = "File"
	RootFolder RootType = "Folder"
)

// Files are a part of a bucket, and what may be done there.
type Files struct {
	// Bucket is the FileBucket's name.
	Bucket ObjectName `json:"bucket"`

	// Root is a folder, with all that is below it, or one file. / is the whole bucket. It holds no template.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=1024
	Root string `json:"root"`

	// Operations are what may be done under the root. Left out, they are list and read. Only a Share may hold create,
	// which adds files directly under the root and never replaces one.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=5
	// +kubebuilder:validation:items:Enum=list;read;write;delete;create
	Operations []Operation `json:"operations,omitempty"`
}
