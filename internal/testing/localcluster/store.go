package localcluster

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"path"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/uuid"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// Store writes objects of one of Pinfold's kinds straight into etcd, status and all. Nothing checks them.
func (c *Cluster) Store(ctx context.Context, resource, kind string, objects []client.Object) error {
	const maxOperations = 128
	type operation struct {
		Put struct {
			Key   []byte `json:"key"`
			Value []byte `json:"value"`
		} `json:"request_put"`
	}
	for batch := range slices.Chunk(objects, maxOperations) {
		operations := make([]operation, len(batch))
		for i, object := range batch {
			object.GetObjectKind().SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(kind))
			object.SetUID(uuid.NewUUID())
			object.SetGeneration(1)
			object.SetCreationTimestamp(metav1.Now())
			value, err := json.Marshal(object)
			if err != nil {
				return err
			}
			operations[i].Put.Key = []byte(path.Join("/registry", v1alpha1.GroupVersion.Group, resource, object.GetNamespace(), object.GetName()))
			operations[i].Put.Value = value
		}
		body, err := json.Marshal(map[string][]operation{"success": operations})
		if err == nil {
			err = c.transact(ctx, body)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) transact(ctx context.Context, body []byte) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.environment.ControlPlane.Etcd.URL.JoinPath("v3/kv/txn").String(), bytes.NewReader(body))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("etcd answered %s", response.Status)
	}
	return errors.Join(err, response.Body.Close())
}
