package facts

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

var errTooMany = fmt.Errorf("the request passes %d items: send it in smaller batches", request.MaxItems)

// Facts are the owner, files and targets that a request names.
type Facts struct {
	Owner   string
	Files   []File
	Targets []Target
	// RootsOf names a bucket. The app is told which roots the caller has in that bucket.
	RootsOf string
	// IsDisputed is set if Files has a second reading of the Destination, which the caller never meant. It must not sign them out.
	IsDisputed bool
	// Malformed is the error from reading the owner or the files, and MalformedTargets is the error from reading the
	// targets. Rego, not this package, decides whether these errors outrank other refusals.
	Malformed, MalformedTargets error
}

// File is one file or folder that a request touches.
type File struct {
	Operation, Bucket string
	Path              confine.Path
	Relative          bool
	// BelowRoot is set if the file must lie below one of the caller's roots, and may not be the root itself.
	BelowRoot bool
	// Unslashed is the template reference, such as $(path.name), that supplied the end of the path. It is nil if the path ends in a slash.
	Unslashed *template.Ref
}

// Target is a resource, such as a display screen, that a request acts on.
type Target struct {
	Type, ID string
}

// Gather reads from the request every fact that the route declares. subject is the caller's user ID.
func (v *Values) Gather(subject string) Facts {
	f := v.declared(subject)
	if f.Malformed == nil {
		f.Malformed = v.checkMethodOverride()
	}
	if f.Malformed == nil {
		f.Malformed = v.addDestination(&f, subject)
	}
	return f
}

func (v *Values) declared(subject string) Facts {
	var f Facts
	f.Owner, f.Malformed = v.Fill(v.Route.Owner, subject)
	if f.Malformed == nil {
		f.Files, f.Malformed = v.files(subject)
	}
	if f.Malformed == nil && v.Route.SendRoots != nil {
		f.RootsOf, f.Malformed = v.Fill(v.Route.SendRoots, subject)
		// Rego would treat an empty RootsOf as unset, so replace it with a name that no bucket has.
		f.RootsOf = cmp.Or(f.RootsOf, " ")
	}
	f.Targets, f.MalformedTargets = v.targets(subject)
	return f
}

func (v *Values) files(subject string) ([]File, error) {
	if v.NamedError != nil {
		return nil, v.NamedError
	}
	files := slices.Clip(v.Named)
	for i := range v.Route.Files {
		check := &v.Route.Files[i]
		if check.Optional && v.lacks(scope{}, check.Each) {
			continue
		}
		err := v.each(check.Each, subject, func(s scope) error {
			check := check
			if check.Optional {
				check = v.remainder(check, s)
			}
			if check == nil {
				return nil
			}
			if len(files) == request.MaxItems {
				return errTooMany
			}
			file, err := v.file(check, s)
			files = append(files, file)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	// A template such as img-$(path.name) turns a dot segment in the URL into a harmless file name, so check the URL too.
	if (len(files) > 0 || v.Route.Spec.NamesFiles()) && confine.HasTraversal(v.URL.Path) && !slices.ContainsFunc(files, func(f File) bool { return f.Path.Traversal }) {
		return nil, route.ErrTraversal
	}
	return files, nil
}

// Place returns the file that the route's protocol, such as WebDAV, acts on. subject is the caller's user ID.
func (v *Values) Place(operation, subject string) (File, error) {
	return v.place(v.Route.Place, operation, subject)
}

// RawPlace is like Place, for a body that an upload route takes although it is no form.
func (v *Values) RawPlace(subject string) (File, error) {
	return v.place(v.Route.RawPlace, "write", subject)
}

func (v *Values) place(check *route.FileCheck, operation, subject string) (File, error) {
	file, err := v.file(check, scope{subject: subject})
	file.Operation = operation
	file.Unslashed = nil
	return file, err
}

func (v *Values) file(check *route.FileCheck, s scope) (File, error) {
	file := File{Operation: check.Operation, Relative: check.Relative}
	var err error
	file.Bucket, err = v.fill(check.Bucket, s)
	if err != nil {
		return file, err
	}
	path, err := v.fill(check.Path, s)
	if err != nil {
		return file, err
	}
	file.Path, err = confine.Parse(path)
	if err != nil {
		return file, fmt.Errorf("the file path %w", err)
	}
	if check.Filename == nil {
		if !strings.HasSuffix(path, "/") {
			file.Unslashed = check.Path.Last()
		}
		return file, nil
	}
	filename, err := v.fill(check.Filename, s)
	if err != nil {
		return file, err
	}
	file.Path, err = file.Path.Join(filename)
	if err != nil {
		return file, fmt.Errorf("the filename %w", err)
	}
	file.Unslashed = check.Filename.Last()
	return file, nil
}

func (v *Values) targets(subject string) ([]Target, error) {
	var targets []Target
	for _, check := range v.Route.Targets {
		if check.Optional && v.lacks(scope{}, check.Each) {
			continue
		}
		err := v.each(check.Each, subject, func(s scope) error {
			if check.Optional && v.lacks(s, check.ID) {
				return nil
			}
			if len(targets) == request.MaxItems {
				return errTooMany
			}
			id, err := v.fill(check.ID, s)
			targets = append(targets, Target{Type: check.Type, ID: id})
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return targets, nil
}
