package policy

import (
	"errors"
	"maps"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

var defaultOperations = []string{string(v1alpha1.OperationList), string(v1alpha1.OperationRead)}

type checkedGrant struct {
	subjects []string
	grant    bundle.Grant
	object   *v1alpha1.PathGrant
}

// bracedUser matches a user's name as other tools' templates write it.
var bracedUser = regexp.MustCompile(`(?i)\{\s*(user|sub|email)[\w.]*\s*\}`)

func (ns *namespace) checkGrants() {
	ns.grants = make([]checkedGrant, 0, len(ns.objects.PathGrants))
	for _, object := range byName(ns.objects.PathGrants) {
		at := ns.report.spec(v1alpha1.KindPathGrant, object.Name)
		grant := bundle.Grant{
			Name:       object.Name,
			Bucket:     string(object.Spec.Bucket),
			Operations: defaultOperations,
			ExpiresAt:  stored.Seconds(object.Spec.ExpiresAt),
		}
		if len(object.Spec.Operations) > 0 {
			grant.Operations = sortedStrings(object.Spec.Operations)
		}
		var err error
		grant.Root, err = canonicalRoot(object.Spec.Root)
		if err != nil {
			at.child("root").invalid(object.Spec.Root, "%v", err)
		}
		if bracedUser.MatchString(grant.Root) {
			at.child("root").warn(object.Spec.Root, "is one folder with braces in its name, which all the subjects share: for a folder each, write $(user.sub)")
		}
		if strings.Contains(grant.Root, "$(user.group)") {
			grant.GroupKeys = bundle.GroupKey(object.Spec.GroupPrefix)
		} else if object.Spec.GroupPrefix != "" {
			at.child("groupPrefix").invalid(object.Spec.GroupPrefix, "narrows only $(user.group): put that in the root, or remove this")
		}
		ns.checkBucketName(at.child("bucket"), grant.Bucket)
		ns.checkGateList(at.child("gates"), object.Spec.Gates)
		if subjects := subjectKeys(at.child("subjects"), object.Spec.Subjects); at.objectValid() {
			ns.grants = append(ns.grants, checkedGrant{subjects: subjects, grant: grant, object: object})
		}
	}
}

func (ns *namespace) checkBucketName(at field, name string) {
	switch bucket := ns.buckets[name]; {
	case bucket == nil && len(ns.aliases[name]) > 0:
		at.unresolved(name, "is an alias: write the FileBucket's name, %q", ns.aliases[name][0].Name)
	case bucket == nil:
		at.unresolved(name, "there is no such FileBucket: %s", suggest.Nearest(name, maps.Keys(ns.buckets), "apply one"))
	case !bucket.valid:
		at.unresolved(name, "that FileBucket is invalid: fix it")
	}
}

// canonicalRoot checks a PathGrant's root, and returns it in the form that bundle.Grant.Root describes.
func canonicalRoot(root string) (string, error) {
	parsed, err := template.Parse(root)
	if err != nil {
		return "", err
	}
	for _, ref := range parsed.Refs() {
		if ref.Source != template.User || ref.Name == "groups" || ref.Name == "roles" {
			return "", errors.New("may hold no value but $(user.sub), $(user.email) and $(user.group): remove the other")
		}
	}
	return literalRoot(root)
}

// literalRoot checks a root without parsing it as a template, and returns it in the form that bundle.Grant.Root describes.
func literalRoot(root string) (string, error) {
	path, err := confine.Parse(root)
	switch {
	case root == "":
		return "", errors.New("is empty: write a folder, or / for the whole bucket")
	case err != nil:
		return "", err
	case path.Traversal:
		return "", errors.New("must not have a . or .. segment: write the path from the top of the bucket")
	case strings.TrimSpace(root) != root:
		return "", errors.New("begins or ends with a space: remove it, or put a slash beside it if the folder's name has it")
	case path.Clean == "":
		return "", nil
	}
	return path.Clean + "/", nil
}

func (ns *namespace) grantIndex(gate string) map[string][]bundle.Grant {
	index := map[string][]bundle.Grant{}
	for _, checked := range ns.grants {
		if bucket := ns.resolveBucket(checked.grant.Bucket, gate); bucket == nil || bucket.Name != checked.grant.Bucket || !gateList(checked.object.Spec.Gates).includes(gate) {
			continue
		}
		for _, subject := range checked.subjects {
			index[subject] = append(index[subject], checked.grant)
		}
	}
	return index
}

func (r *routeCompiler) compileSendRoots() {
	if spec := r.spec.SendRoots; spec != nil {
		at := r.at.child("sendRoots.bucket")
		r.checkBucket(at, r.checkTemplate(at, spec.Bucket))
		r.needUser(true, userField{name: "sendRoots"})
		r.compiled.SendRoots = string(spec.Bucket)
	}
}

func (g *gateCompiler) pathCheckRoutes() []builtInRoute {
	if g.spec.PathCheck == nil {
		return nil
	}
	check := rule{Accept: []string{"token", "user"}, ScopeByFiles: true}
	return []builtInRoute{{match: bundle.CheckRoute, rule: check, readsBody: true, asksCustom: true, requires: bundle.Apps}}
}
