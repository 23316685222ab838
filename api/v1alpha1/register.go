package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// GroupVersion names this API.
var GroupVersion = schema.GroupVersion{Group: "pinfold.dev", Version: "v1alpha1"}

// The kinds of this API.
const (
	KindGate        = "Gate"
	KindFileBucket  = "FileBucket"
	KindPathGrant   = "PathGrant"
	KindAPIToken    = "APIToken"
	KindTokenTarget = "TokenTarget"
	KindPermit      = "Permit"
	KindRevocation  = "Revocation"
	KindAccount     = "Account"
	KindInvite      = "Invite"
	KindShare       = "Share"
)

// Labels and annotations that Pinfold reads or writes.
const (
	// LabelGate on a pod names the Gate that protects it.
	LabelGate = "pinfold.dev/gate"
	// LabelSecret, set to "true", lets the operator read a Secret.
	LabelSecret = "pinfold.dev/secret" //nolint:gosec // It is a label's name.
	// LabelManagedBy is ManagedByOperator on the objects that the operator makes.
	LabelManagedBy = "app.kubernetes.io/managed-by"
	// ManagedByOperator is the value of LabelManagedBy.
	ManagedByOperator = "pinfold-operator"
	// AnnotationGrantedBy records who last changed an object's spec.
	AnnotationGrantedBy = "pinfold.dev/granted-by"
	// LabelMadeBy names the Gate at which a person made an object. That Gate may change it.
	LabelMadeBy = "pinfold.dev/made-by"
	// AnnotationRequestedBy names that person. Only the operator can write it.
	AnnotationRequestedBy = "pinfold.dev/requested-by"
)

// The operator watches every kind, and writes its status.
// +kubebuilder:rbac:groups=pinfold.dev,resources=gates;filebuckets;pathgrants;apitokens;tokentargets;permits;revocations;accounts;invites;shares,verbs=get;list;watch
// +kubebuilder:rbac:groups=pinfold.dev,resources=gates/status;filebuckets/status;pathgrants/status;apitokens/status;tokentargets/status;permits/status;revocations/status;accounts/status;invites/status;shares/status,verbs=patch

// AddToScheme registers every kind with scheme.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion,
		&Gate{}, &GateList{},
		&FileBucket{}, &FileBucketList{},
		&PathGrant{}, &PathGrantList{},
		&APIToken{}, &APITokenList{},
		&TokenTarget{}, &TokenTargetList{},
		&Permit{}, &PermitList{},
		&Revocation{}, &RevocationList{},
		&Account{}, &AccountList{},
		&Invite{}, &InviteList{},
		&Share{}, &ShareList{},
	)
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}
