package policy

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
)

type checkedShare struct {
	object *v1alpha1.Share
	share  bundle.Share
	// link is the hash of the Share's link. It is empty for a Share that names its receivers instead.
	link string
}

func (ns *namespace) checkShares() {
	// A revoked Share still reserves its link's hash, so that a copy of the Share cannot revive the link.
	claims := map[string]int{}
	for _, object := range ns.objects.Shares {
		claims[strings.ToLower(string(object.Spec.LinkHash))]++
	}
	for _, object := range byName(ns.objects.Shares) {
		at := ns.report.spec(v1alpha1.KindShare, object.Name)
		checked := checkedShare{object: object, share: ns.compileShare(at, &object.Spec), link: strings.ToLower(string(object.Spec.LinkHash))}
		contested := checked.link != "" && claims[checked.link] > 1
		if contested {
			at.child("linkHash").unresolved("", "another Share has this hash too, so it opens neither: delete one")
		}
		// An invalid Share stays in the bundle as an ended Share, so that its receivers are refused but not signed out.
		checked.share.Ended = object.Spec.Revoked || contested || !at.objectValid()
		if at.child("root").valid() {
			ns.shares = append(ns.shares, checked)
		}
	}
}

func (ns *namespace) compileShare(at field, spec *v1alpha1.ShareSpec) bundle.Share {
	share := bundle.Share{Files: ns.compileFiles(at, &spec.Files), Owner: string(spec.Owner), IssuedAt: stored.Seconds(spec.IssuedAt), ExpiresAt: stored.Seconds(spec.ExpiresAt)}
	share.HasPassword = spec.LinkHasPassword
	share.RootType = strings.ToLower(string(spec.RootType))
	if share.RootType == "" && strings.HasSuffix(spec.Root, "/") {
		share.RootType = bundle.RootFolder
	}
	share.OwnerSubjects = ns.compileOwnerSubjects(at, share.Owner, spec.OwnerSubjects, spec.OwnerSubjectsExpireAt)
	checkName(at.child("owner"), share.Owner, "")
	ns.checkGateList(at.child("gates"), spec.Gates)
	if spec.LinkHash != "" {
		return share
	}
	share.To = slices.DeleteFunc(subjectKeys(at.child("subjects"), spec.Subjects), func(key string) bool {
		_, name, _ := strings.Cut(key, ":")
		return strings.HasPrefix(name, systemPrefix)
	})
	for i, subject := range spec.Subjects {
		if name := string(subject.User + subject.Group); strings.HasPrefix(name, systemPrefix) {
			at.child("subjects").index(i).invalid(name, "cannot receive a Share: name a user, an email or a group of people")
		}
	}
	return share
}

func (ns *namespace) compileFiles(at field, spec *v1alpha1.Files) bundle.Files {
	files := bundle.Files{Bucket: string(spec.Bucket), Operations: defaultOperations}
	if len(spec.Operations) > 0 {
		files.Operations = sortedStrings(spec.Operations)
	}
	if slices.Contains(spec.Operations, v1alpha1.OperationShare) {
		at.child("operations").invalid("share", "only a PathGrant can hold this: remove it")
	}
	var err error
	files.Root, err = literalRoot(spec.Root)
	if err != nil {
		at.child("root").invalid(spec.Root, "%v", err)
	}
	ns.checkBucketName(at.child("bucket"), files.Bucket)
	return files
}

func (g *gateCompiler) indexShares(data *bundle.Data) {
	service := g.config.SelfService
	if service == nil || service.Shares == nil {
		return
	}
	data.Shares = map[string]bundle.Share{}
	data.Received = map[string][]bundle.Received{}
	data.Links = map[string]string{}
	for _, checked := range g.ns.shares {
		if !gateList(checked.object.Spec.Gates).includes(g.config.Name) {
			continue
		}
		name := checked.object.Name
		share := checked.share
		share.Ended = share.Ended || !g.mayActForOwner(checked.object, checked.object.Spec.OwnerClaims)
		share.OwnerClaims = g.compileOwnerClaims(share.Owner, checked.object.Spec.OwnerClaims)
		if share.Claims != nil {
			share.OwnerSubjects.OwnerSubjects = append(slices.Clip(share.OwnerSubjects.OwnerSubjects), bundle.ClaimsMark)
		}
		data.Shares[name] = share
		if checked.link != "" && service.Shares.Links {
			data.Links[checked.link] = name
		}
		for _, subject := range share.To {
			data.Received[subject] = append(data.Received[subject], bundle.Received{Name: name, Bucket: share.Bucket, Root: share.Root})
		}
	}
}

// checkLinks checks a route that accepts the links of Shares. A link's holder has no user ID, so some fields cannot apply.
func (r *routeCompiler) checkLinks() {
	if !r.accepts(v1alpha1.CredentialShare) {
		return
	}
	refuse := func(at field, set bool) {
		if set {
			at.invalid("", "needs a signed-in caller: remove it, or take share out of accept")
		}
	}
	for _, field := range r.userFields {
		refuse(r.at.child(field.name), !field.linkSuffices)
	}
	for i, file := range r.spec.Files {
		refuse(r.at.child("files").index(i).child("relativeToRoot"), file.RelativeToRoot)
	}
	switch service := r.gate.spec.SelfService; {
	case len(r.spec.Files) == 0 && r.compiled.Place == nil:
		r.at.child("accept").warn("share", "a link opens only routes with files: add those, or take it out")
	case service == nil || service.Shares == nil:
		r.at.child("accept").warn("share", "no link works unless the Gate has selfService.shares: add that, or take it out")
	default:
		r.compiled.TakesLinks = true
	}
}
