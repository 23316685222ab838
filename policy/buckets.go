package policy

import (
	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

type checkedBucket struct {
	*v1alpha1.FileBucket

	valid bool
	// store is nil if the FileBucket has no spec.s3.
	store *checkedS3Store
}

func (b *checkedBucket) gates() gateList { return b.Spec.Gates }

func (ns *namespace) checkBuckets() {
	ns.buckets = map[string]*checkedBucket{}
	ns.aliases = map[string][]*checkedBucket{}
	buckets := byName(ns.objects.FileBuckets)
	for _, object := range buckets {
		bucket := &checkedBucket{FileBucket: object}
		ns.buckets[object.Name] = bucket
		// An invalid bucket still reserves its aliases. Otherwise a mistake in one bucket could hand them to another.
		for _, alias := range sortedStrings(object.Spec.Aliases) {
			ns.aliases[alias] = append(ns.aliases[alias], bucket)
		}
	}
	for _, object := range buckets {
		at := ns.report.spec(v1alpha1.KindFileBucket, object.Name)
		ns.checkGateList(at.child("gates"), object.Spec.Gates)
		ns.checkAliases(at.child("aliases"), ns.buckets[object.Name])
		ns.buckets[object.Name].store = ns.checkS3Store(at.child("s3"), object)
		ns.buckets[object.Name].valid = at.objectValid()
	}
}

func (ns *namespace) checkAliases(at field, bucket *checkedBucket) {
	for i, alias := range bucket.Spec.Aliases {
		if named := ns.buckets[string(alias)]; named != nil && named != bucket && named.gates().overlaps(bucket.gates()) {
			at.index(i).unresolved(string(alias), "is the name of another FileBucket, which keeps it: choose another alias")
		}
		for _, rival := range ns.aliases[string(alias)] {
			if rival != bucket && rival.gates().overlaps(bucket.gates()) {
				at.index(i).unresolved(string(alias), "FileBucket %q has this alias too, so it resolves to neither: remove it from one", rival.Name)
			}
		}
	}
}

// resolveBucket returns the valid bucket that a name or alias stands for at a Gate, or nil.
func (ns *namespace) resolveBucket(id, gate string) *checkedBucket {
	found := ns.buckets[id]
	if found == nil || !found.gates().includes(gate) {
		found = nil
		for _, claimant := range ns.aliases[id] {
			if !claimant.gates().includes(gate) {
				continue
			}
			if found != nil {
				return nil
			}
			found = claimant
		}
	}
	if found == nil || !found.valid {
		return nil
	}
	return found
}

func (ns *namespace) bucketIndex(gate string) map[string]bundle.Bucket {
	index := map[string]bundle.Bucket{}
	add := func(id string) {
		if bucket := ns.resolveBucket(id, gate); bucket != nil {
			index[id] = bundle.Bucket{
				Name:      bucket.Name,
				Workspace: string(bucket.Spec.Workspace),
				SignOut:   bucket.Spec.OnViolation != v1alpha1.ViolationDeny,
			}
		}
	}
	for name := range ns.buckets {
		add(name)
	}
	for alias := range ns.aliases {
		add(alias)
	}
	return index
}
