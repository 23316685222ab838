package kuberegistrar

import (
	"context"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/registrar"
)

// +kubebuilder:rbac:groups="",resources=configmaps,verbs=create
// +kubebuilder:rbac:groups="",resources=configmaps,resourceNames=pinfold-accounts,verbs=get;update

const (
	// lockAnnotation holds the time until which a replica has locked the ledger.
	lockAnnotation = "pinfold.dev/locked-until"
	// workTime is how long the lock's holder may work. The rest of lockTime allows for clock skew and late writes.
	workTime = 6 * time.Second
	lockTime = 15 * time.Second
	lockPoll = 40 * time.Millisecond
)

// readLedger returns the ledger's ConfigMap. If none exists, it returns an empty ConfigMap with no resource version.
func (s store) readLedger(ctx context.Context) (*corev1.ConfigMap, error) {
	ledger := &corev1.ConfigMap{ObjectMeta: metav1.ObjectMeta{Namespace: s.gate.Namespace, Name: registrar.LedgerConfigMap}}
	return ledger, client.IgnoreNotFound(s.Live.Get(ctx, client.ObjectKeyFromObject(ledger), ledger))
}

func (s store) Ledger(ctx context.Context) ([]byte, error) {
	ledger, err := s.readLedger(ctx)
	return []byte(ledger.Data[registrar.LedgerEntry]), err
}

func (s store) ChangeLedger(ctx context.Context, change func(context.Context, []byte) []byte) error {
	var ledger *corev1.ConfigMap
	var lockedAt time.Time
	err := wait.PollUntilContextCancel(ctx, lockPoll, true, func(ctx context.Context) (locked bool, err error) {
		ledger, err = s.readLedger(ctx)
		lockedAt = time.Now()
		if err != nil {
			return false, err
		}
		return s.lock(ctx, ledger, lockedAt)
	})
	if err != nil {
		return fmt.Errorf("locking the ConfigMap %s: %w", registrar.LedgerConfigMap, err)
	}
	// The work and the unlocking continue even if the caller's context is canceled.
	held, release := context.WithDeadline(context.WithoutCancel(ctx), lockedAt.Add(lockTime))
	defer release()
	working, stop := context.WithDeadline(held, lockedAt.Add(workTime))
	defer stop()
	return s.unlock(held, ledger, change(working, []byte(ledger.Data[registrar.LedgerEntry])))
}

// unlock stores the ledger's new text and releases the lock. The lock excludes only other replicas, so someone else's write, such as a
// new label, can still conflict. unlock then tries again, as long as this replica still holds the lock.
func (s store) unlock(ctx context.Context, ledger *corev1.ConfigMap, text []byte) error {
	ours := ledger.Annotations[lockAnnotation]
	for {
		ledger.Data = labels.Merge(ledger.Data, map[string]string{registrar.LedgerEntry: string(text)})
		delete(ledger.Annotations, lockAnnotation)
		err := s.Live.Update(ctx, ledger)
		if !apierrors.IsConflict(err) {
			return err
		}
		ledger, err = s.readLedger(ctx)
		if err != nil {
			return err
		}
		if ledger.Annotations[lockAnnotation] != ours {
			return fmt.Errorf("the lock on the ConfigMap %s was taken away before the ledger was stored", registrar.LedgerConfigMap)
		}
	}
}

func (s store) lock(ctx context.Context, ledger *corev1.ConfigMap, now time.Time) (locked bool, err error) {
	if until, _ := time.Parse(time.RFC3339Nano, ledger.Annotations[lockAnnotation]); now.Before(until) {
		return false, nil
	}
	metav1.SetMetaDataLabel(&ledger.ObjectMeta, v1alpha1.LabelManagedBy, v1alpha1.ManagedByOperator)
	metav1.SetMetaDataAnnotation(&ledger.ObjectMeta, lockAnnotation, now.Add(lockTime).UTC().Format(time.RFC3339Nano))
	if ledger.ResourceVersion == "" {
		err = s.Live.Create(ctx, ledger)
	} else {
		err = s.Live.Update(ctx, ledger)
	}
	if apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) {
		return false, nil
	}
	return err == nil, err
}
