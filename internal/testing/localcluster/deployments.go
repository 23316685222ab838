package localcluster

import (
	"context"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// RollOutDeployments does the Deployment controller's work until ctx ends, so that kubectl and Helm can wait for a rollout.
// Each new generation of a Deployment gets new pods. Those of the one before go on.
func (c *Cluster) RollOutDeployments(ctx context.Context) error {
	return wait.PollUntilContextCancel(ctx, 200*time.Millisecond, true, func(ctx context.Context) (bool, error) {
		var all appsv1.DeploymentList
		if err := c.Client.List(ctx, &all); err != nil {
			return false, err
		}
		for _, deployment := range all.Items {
			if deployment.Status.ObservedGeneration == deployment.Generation {
				continue
			}
			if err := c.rollOut(ctx, &deployment); err != nil {
				return false, err
			}
		}
		return false, nil
	})
}

func (c *Cluster) rollOut(ctx context.Context, deployment *appsv1.Deployment) error {
	replicas := *deployment.Spec.Replicas
	for range replicas {
		if err := c.startReplicaOf(ctx, deployment); err != nil {
			return err
		}
	}
	done := deployment.DeepCopy()
	done.Status = appsv1.DeploymentStatus{
		ObservedGeneration: deployment.Generation,
		Replicas:           replicas, UpdatedReplicas: replicas, ReadyReplicas: replicas, AvailableReplicas: replicas,
		Conditions: []appsv1.DeploymentCondition{
			{Type: appsv1.DeploymentAvailable, Status: corev1.ConditionTrue},
			{Type: appsv1.DeploymentProgressing, Status: corev1.ConditionTrue, Reason: "NewReplicaSetAvailable"},
		},
	}
	return c.Client.Status().Patch(ctx, done, client.MergeFrom(deployment))
}

// startReplicaOf passes over a pod that has none of Pinfold's programs.
func (c *Cluster) startReplicaOf(ctx context.Context, deployment *appsv1.Deployment) (err error) {
	switch {
	case deployment.Name == operatorName:
		_, err = c.StartOperator(ctx)
	case deployment.Spec.Template.Labels[v1alpha1.LabelGate] != "":
		// It is refused until its Gate, which is applied with it, has arrived.
		err = await(ctx, func(ctx context.Context) error {
			_, err := c.StartReplica(ctx, deployment.Namespace, deployment.Name)
			return err
		})
	}
	return err
}
