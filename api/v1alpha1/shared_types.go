package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Duration is a span of time in hours, minutes and seconds, such as 90s, 15m or 720h.
//
// +kubebuilder:validation:MaxLength=32
// +kubebuilder:validation:XValidation:rule="self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$') && duration(self) >= duration('1s') && duration(self) <= duration('87600h')",message="must be a duration from 1s to 87600h, such as 90s, 15m or 720h"
type Duration string

// Template is text with request values in it: $(path.NAME), $(query.NAME), $(header.NAME),
// $(cookie.NAME), $(body.a.b), $(body), $(user.sub), $(client.ip) and, under each, $(item) or
// $(item.a). $(query.NAME=TEXT) gives a default.
//
// +kubebuilder:validation:MinLength=1
// +kubebuilder:validation:MaxLength=1024
type Template string

// ObjectName is the name of another object in the same namespace.
//
// +kubebuilder:validation:MinLength=1
// +kubebuilder:validation:MaxLength=253
type ObjectName string

// Identifier is a name that an identity provider or an app chose: a user ID, group, role,
// workspace or resource ID. It is compared byte for byte.
//
// +kubebuilder:validation:MinLength=1
// +kubebuilder:validation:MaxLength=512
type Identifier string

// HeaderName is the name of an HTTP header, in any letter case.
//
// +kubebuilder:validation:MaxLength=128
// +kubebuilder:validation:Pattern=`^[A-Za-z0-9][A-Za-z0-9_.-]*$`
type HeaderName string

// ParameterName is the name of a cookie or a query parameter.
//
// +kubebuilder:validation:MaxLength=128
// +kubebuilder:validation:Pattern=`^[A-Za-z0-9_.-]+$`
type ParameterName string

// GroupAuthenticated is the group of everyone who is signed in.
const GroupAuthenticated = "system:authenticated"

// Subject names a user or a set of users. Exactly one field is set.
//
// +kubebuilder:validation:XValidation:rule="(has(self.user) ? 1 : 0) + (has(self.email) ? 1 : 0) + (has(self.group) ? 1 : 0) == 1",message="set exactly one of user, email and group"
type Subject struct {
	// User is a user ID, with its issuer's prefix.
	// +optional
	User Identifier `json:"user,omitempty"`

	// Email is a verified address in any letter case, with its issuer's prefix.
	// +optional
	Email Identifier `json:"email,omitempty"`

	// Group is a group name, with its issuer's prefix. system:authenticated is everyone signed in.
	// +optional
	Group Identifier `json:"group,omitempty"`
}

// SecretRef names a Secret in the same namespace. In a cluster the Secret needs the label
// pinfold.dev/secret: "true".
type SecretRef struct {
	// Name is the Secret's name.
	Name ObjectName `json:"name"`
}

// SecretKeyRef names one entry of a Secret in the same namespace. In a cluster the Secret needs
// the label pinfold.dev/secret: "true".
type SecretKeyRef struct {
	// Name is the Secret's name.
	Name ObjectName `json:"name"`

	// Key is the entry's key.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^[A-Za-z0-9_.-]+$`
	Key string `json:"key"`
}

// ConditionReady is true when an object is valid and everything that it names exists.
const ConditionReady = "Ready"

// Status is what every kind reports.
type Status struct {
	// ObservedGeneration is the generation that the conditions describe. It is -1 until the operator has
	// seen the object, so that Helm and Flux wait for that.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// Conditions say whether the object is in force and, if it is not, how to fix it.
	// +optional
	// +listType=map
	// +listMapKey=type
	// +kubebuilder:validation:MaxItems=16
	Conditions []metav1.Condition `json:"conditions,omitempty"`
}
