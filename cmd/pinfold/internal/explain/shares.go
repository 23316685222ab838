package explain

import (
	"context"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/sidecar/trial"
)

// sharesAbove returns the names of the Shares whose root contains the path.
func sharesAbove(p Policy, bucket, path string) (names []string) {
	for name, share := range p.Bundle.Data.Shares {
		if share.Bucket == bucket && strings.HasPrefix(strings.Trim(path, "/")+"/", share.Root) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// whoCanByShare lists who reaches a path through one Share. It asks Rego about the Share's link, or each receiver and their tokens.
func whoCanByShare(ctx context.Context, p Policy, t *trial.Trial, name string, tokens map[string][]string, path string) (found []Access, _ error) {
	bucket := p.Bundle.Data.Shares[name].Bucket
	add := func(who string, files []trial.File) {
		access := Access{Who: who, By: "Share/" + name}
		for _, file := range files {
			if i := slices.IndexFunc(file.Shares, func(share trial.Share) bool { return share.Name == name }); i >= 0 {
				access.Operations = append(access.Operations, file.Operation)
				access.Note = chain(file.Shares[i])
			}
		}
		if access.Operations != nil {
			found = append(found, access)
		}
	}
	if slices.Contains(slices.Collect(maps.Values(p.Bundle.Data.Links)), name) {
		files, err := t.ReachByLink(ctx, name, bucket, path, allOperations)
		add("anyone with the link", files)
		return found, err
	}
	object := p.Objects.Shares[slices.IndexFunc(p.Objects.Shares, func(share *v1alpha1.Share) bool { return share.Name == name })]
	for _, subject := range object.Spec.Subjects {
		user := userOf(subject)
		if !t.Live(ctx, user.Subject, "") {
			continue
		}
		for _, via := range accessPaths(p, subject, user, tokens) {
			files, err := t.Reach(ctx, via.user, via.token, bucket, path, allOperations)
			if err != nil {
				return nil, err
			}
			add(via.who, files)
		}
	}
	return found, nil
}
