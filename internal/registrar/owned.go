package registrar

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

// labelOwner holds a digest of the owner of a token or Share, so that one user's objects can be listed by label.
const labelOwner = "pinfold.dev/owner-digest"

func (c *change) ownerLabels() map[string]string {
	return map[string]string{v1alpha1.LabelMadeBy: c.Gate.Name, labelOwner: digest(c.by)}
}

func (c *change) ownedMetadata(stem string) metav1.ObjectMeta {
	metadata := c.metadata(c.newName(stem))
	metadata.Labels = c.ownerLabels()
	return metadata
}

// owned lists the tokens or Shares that the requesting user made at the Gate, oldest first.
func (c *change) owned(ctx context.Context, kind string) ([]Object, error) {
	objects, err := c.Store.List(ctx, kind, c.ownerLabels())
	return slices.SortedFunc(slices.Values(objects), func(a, b Object) int { return strings.Compare(a.GetName(), b.GetName()) }), err
}

// nameAfter returns an object name that sorts after the names of others, even if the clock has stepped back.
func (c *change) nameAfter(stem string, others []Object) string {
	later := *c
	for _, other := range others {
		var madeAt int64
		if _, err := fmt.Sscanf(other.GetName(), stem+"-%13x", &madeAt); err == nil && madeAt >= later.now.UnixMicro() {
			later.now = time.UnixMicro(madeAt + 1)
		}
	}
	return later.newName(stem)
}

var hashSyntax = regexp.MustCompile(`^sha256:[0-9a-f]{64}$`)

// checkHash refuses a malformed hash, or a hash that is in use: two objects with the same hash both stop working, at every Gate.
func (c *change) checkHash(ctx context.Context, hash string) error {
	if !hashSyntax.MatchString(hash) {
		return Invalid("a hash is sha256:HEX")
	}
	for _, kind := range []string{v1alpha1.KindAPIToken, v1alpha1.KindShare, v1alpha1.KindInvite} {
		known, err := c.Store.Known(ctx, kind, nil)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(known, func(object Object) bool { return strings.EqualFold(hashOf(object), hash) }) {
			return Invalid("another object has that hash")
		}
	}
	return nil
}

func hashOf(object Object) string {
	switch object := object.(type) {
	case *v1alpha1.APIToken:
		return object.Spec.Hash
	case *v1alpha1.Share:
		return string(object.Spec.LinkHash)
	case *v1alpha1.Invite:
		return string(object.Spec.CodeHash)
	}
	return ""
}

func subjectOf(s writes.Subject) v1alpha1.Subject {
	return v1alpha1.Subject{User: v1alpha1.Identifier(s.User), Email: v1alpha1.Identifier(s.Email), Group: v1alpha1.Identifier(s.Group)}
}

func filesOf(files writes.Files) v1alpha1.Files {
	return v1alpha1.Files{Bucket: v1alpha1.ObjectName(files.Bucket), Root: files.Root, Operations: setOf[v1alpha1.Operation](files.Operations)}
}

func setOf[T ~string](names []string) (set []T) {
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		set = append(set, T(name))
	}
	return set
}
