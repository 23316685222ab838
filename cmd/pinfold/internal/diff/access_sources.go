package diff

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// Some decisions depend on the source of a caller's access, such as a grant or a certain giver's Share. This file compares those sources.

// reach asks Rego which grants and Shares allow a caller an operation at a place. Those that allow write count for create too.
func (s *side) reach(ctx context.Context, who *trial.Caller, at place, operation string) (file trial.File, err error) {
	asked := []string{operation}
	if operation == create {
		asked = append(asked, "write")
	}
	var files []trial.File
	if who.Link != "" {
		files, err = s.trial.ReachByLink(ctx, who.Link, at.bucket, at.root, asked)
	} else {
		files, err = s.trial.Reach(ctx, who.User, who.Token, at.bucket, at.root, asked)
	}
	for _, answer := range files {
		file.Roots = answer.Roots
		file.AllowedBy = append(file.AllowedBy, answer.AllowedBy...)
		file.Shares = append(file.Shares, answer.Shares...)
	}
	return file, err
}

// compareAccessSources compares the sources of a caller's access at a place. changes are the caller's changed operations there.
func (c *comparison) compareAccessSources(ctx context.Context, who caller, at place, operations []string, changes []*Change) (err error) {
	for _, operation := range operations {
		isGained := func(change *Change) bool { return change.Effect == Gain && change.Operations[0] == operation }
		if !slices.ContainsFunc(changes, isGained) {
			err = errors.Join(err, c.compareGivers(ctx, who, at, operation))
		}
	}
	if who.isSubject && len(c.before.data.Shares) > 0 && !slices.ContainsFunc(changes, func(change *Change) bool { return change.Effect == Gain }) {
		err = errors.Join(err, c.compareOwnWrite(ctx, who, at))
	}
	return errors.Join(err, c.compareSpared(ctx, who, at))
}

// noteOnce notes an Unknown change if a right changes with the given effect, unless the same Change is noted for everyone.
func (c *comparison) noteOnce(ctx context.Context, who caller, has right, effect Effect, what string) error {
	change, err := c.compareRight(ctx, who, has)
	if change == nil || change.Effect != effect {
		return err
	}
	change.Effect = Unknown
	change.What = what
	if !c.holdsForEveryone(who, change) {
		c.changes = append(c.changes, *change)
	}
	return err
}

// compareOwnWrite notes write access that now comes from a PathGrant and not a Share, because only a PathGrant lets an admin delete.
func (c *comparison) compareOwnWrite(ctx context.Context, who caller, at place) error {
	return c.noteOnce(ctx, who, func(s *side, caller *trial.Caller) (bool, error) {
		file, err := s.reach(ctx, caller, at, "write")
		return len(file.AllowedBy) > 0, err
	}, Gain, fmt.Sprintf("they now write %s by a grant, so with the role admin they may delete there", at))
}

// giverOf identifies the giver as whom a Share's requests are also judged. It returns "" if the Share has only judgedOfShare members.
func giverOf(share bundle.Share) string {
	members := membersOf(share)
	maps.DeleteFunc(members, func(name string, _ json.RawMessage) bool { return slices.Contains(judgedOfShare, name) })
	if len(members) == 0 {
		return ""
	}
	return fmt.Sprintf("%s %s %s", share.Owner, share.Root, members)
}

// compareGivers notes an operation that a caller had only through certain givers, and now has through another giver or through a grant. That
// may be a gain, because custom Rego may have refused the earlier givers.
func (c *comparison) compareGivers(ctx context.Context, who caller, at place, operation string) (err error) {
	if len(c.before.givers) == 0 {
		return nil
	}
	givers := map[string]bool{"": true}
	for name, giver := range c.after.givers {
		if share := c.after.data.Shares[name]; share.Bucket == at.bucket && strings.HasPrefix(at.root, share.Root) {
			givers[giver] = true
		}
	}
	known := len(c.changes)
	for _, giver := range slices.Sorted(maps.Keys(givers)) {
		err = c.noteOnce(ctx, who, func(s *side, caller *trial.Caller) (bool, error) {
			file, err := s.reach(ctx, caller, at, operation)
			isAsGood := func(share trial.Share) bool { return s.givers[share.Name] == "" || s.givers[share.Name] == giver }
			return len(file.AllowedBy) > 0 || slices.ContainsFunc(file.Shares, isAsGood), err
		}, Gain, fmt.Sprintf("the Gate's custom Rego judges their %s of %s by another giver, or by other claims", operation, at))
		if err != nil || len(c.changes) > known {
			break
		}
	}
	return err
}

// compareSpared notes a root that a caller no longer holds. That may be a gain, because WebDAV never lets callers delete or move a root of
// their own, whatever they may do above it.
func (c *comparison) compareSpared(ctx context.Context, who caller, at place) error {
	speaksWebDAV := func(route bundle.Route) bool { return route.Protocol == bundle.WebDAVHandler }
	if at.root == "" || who.after == nil || !slices.ContainsFunc(c.after.data.Gate.Routes, speaksWebDAV) || !c.after.admits(ctx, who.after, c.now) {
		return nil
	}
	above := place{at.bucket, at.root[:strings.LastIndex(strings.TrimSuffix(at.root, "/"), "/")+1]}
	mayDelete, err := c.after.trial.Allows(ctx, *who.after, above.bucket, above.root, "delete")
	if err != nil || !mayDelete && (!who.isSubject || !c.after.letsSomeoneDelete(who.subject, above)) {
		return err
	}
	return c.noteOnce(ctx, who, func(s *side, caller *trial.Caller) (bool, error) {
		file, err := s.reach(ctx, caller, at, "delete")
		return slices.Contains(file.Roots, at.root), err
	}, Loss, fmt.Sprintf("%s is no longer a root of theirs, so if they may delete above it, WebDAV lets them delete or move it", at))
}

// letsSomeoneDelete reports whether a user with the subject might delete at a place, through any other subject or the role admin.
func (s *side) letsSomeoneDelete(subject string, at place) bool {
	for other, grants := range s.grants() {
		deletes := func(grant bundle.Grant) bool {
			root := grant.Root
			if user, isUser := strings.CutPrefix(subject, bundle.UserKey("")); isUser {
				root = strings.ReplaceAll(root, "$(user.sub)", user)
			}
			changes := slices.Contains(grant.Operations, "delete") || slices.Contains(grant.Operations, "write")
			return changes && grant.Bucket == at.bucket && mayCover(root, at.root)
		}
		if canBeOnePerson(subject, other) && slices.ContainsFunc(grants, deletes) {
			return true
		}
	}
	for _, share := range s.data.Shares {
		isTheirs := slices.ContainsFunc(share.To, func(receiver string) bool { return canBeOnePerson(subject, receiver) })
		if isTheirs && !share.Ended && share.Bucket == at.bucket && slices.Contains(share.Operations, "delete") && mayCover(share.Root, at.root) {
			return true
		}
	}
	return false
}

// mayCover reports whether the root upper is at or above the root lower, for some values of their templates.
func mayCover(upper, lower string) bool {
	isSlash := func(r rune) bool { return r == '/' }
	uppers := strings.FieldsFunc(upper, isSlash)
	lowers := strings.FieldsFunc(lower, isSlash)
	return len(uppers) <= len(lowers) && slices.EqualFunc(uppers, lowers[:len(uppers)], func(a, b string) bool {
		return a == b || strings.Contains(a+b, "$(")
	})
}

// canBeOnePerson reports whether one person can have both subjects. A person has one user ID, one email and any number of groups.
func canBeOnePerson(a, b string) bool {
	kind, _, _ := strings.Cut(a, ":")
	return a == b || kind == "group" || !strings.HasPrefix(b, kind+":")
}
