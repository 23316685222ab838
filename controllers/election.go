package controllers

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	coordinationv1 "k8s.io/client-go/kubernetes/typed/coordination/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/leaderelection/resourcelock"
)

// +kubebuilder:rbac:groups=coordination.k8s.io,resources=leases,verbs=create,namespace=pinfold-system,roleName=pinfold-operator-home
// +kubebuilder:rbac:groups=coordination.k8s.io,resources=leases,resourceNames=pinfold-operator,verbs=get;update,namespace=pinfold-system,roleName=pinfold-operator-home

const (
	leaseName = "pinfold-operator"
	// leaseTimeout keeps one slow request from costing the leader its lease.
	leaseTimeout = 5 * time.Second
)

// election is the Lease that picks the leader. The holder's identity has the form ADDRESS_ID, so that other replicas can reach the leader.
type election struct {
	lock *resourcelock.LeaseLock
}

func newElection(config *rest.Config, namespace, ownAddress string) (*election, error) {
	config = rest.CopyConfig(config)
	config.Timeout = leaseTimeout
	leases, err := coordinationv1.NewForConfig(config)
	if err != nil {
		return nil, err
	}
	return &election{lock: &resourcelock.LeaseLock{
		LeaseMeta:  metav1.ObjectMeta{Namespace: namespace, Name: leaseName},
		Client:     leases,
		LockConfig: resourcelock.ResourceLockConfig{Identity: ownAddress + "_" + rand.Text()},
	}}, nil
}

// leader returns the identity and address of the Lease's holder. The address is empty if the holder is this replica, or there is none.
func (e *election) leader(ctx context.Context) (holder, address string, err error) {
	lease, err := e.lock.Client.Leases(e.lock.LeaseMeta.Namespace).Get(ctx, leaseName, metav1.GetOptions{})
	if err != nil || lease.Spec.HolderIdentity == nil {
		return "", "", err
	}
	holder = *lease.Spec.HolderIdentity
	if holder != e.lock.Identity() {
		address, _, _ = strings.Cut(holder, "_")
	}
	return holder, address, nil
}
