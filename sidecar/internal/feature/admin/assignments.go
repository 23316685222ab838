package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

type permitRequest struct {
	endpoint.Lifetime

	Subject writes.Subject `json:"subject"`
	Role    string         `json:"role"`
}

type grantRequest struct {
	writes.Files
	endpoint.Lifetime

	Subject writes.Subject `json:"subject"`
}

// assignmentView is the API's JSON for a Permit, which gives a role (Role is set), or for a PathGrant, which gives a folder (Files is set).
type assignmentView struct {
	*writes.Files

	ID        string         `json:"id"`
	Subject   writes.Subject `json:"subject"`
	Role      string         `json:"role,omitzero"`
	By        string         `json:"by"`
	CreatedAt time.Time      `json:"created_at"`
	ExpiresAt time.Time      `json:"expires_at,omitzero"`
	// Known is set only in the response to a write, for an assignment to a user ID.
	Known *bool `json:"known,omitzero"`
}

// detail describes the assignment for the audit log.
func (a *assignmentView) detail() audit.Detail {
	files := cmp.Or(a.Files, &writes.Files{})
	return audit.Detail{Role: a.Role, Bucket: files.Bucket, Root: files.Root, Operations: files.Operations}
}

func (a assignmentView) Key() string { return endpoint.KeyAt(a.CreatedAt.Unix(), a.ID) }

func describeAssignment(c *feature.Call, id string) assignmentView {
	a := c.Policy.Data.Assignments[id]
	view := assignmentView{ID: id, Subject: endpoint.SubjectOf(a.Subject), Role: a.Role, By: a.By, CreatedAt: endpoint.Time(a.CreatedAt), ExpiresAt: endpoint.Time(a.ExpiresAt)}
	if a.Bucket != "" {
		view.Files = new(endpoint.FilesOf(a.Files))
	}
	return view
}

func listAssignments(c *feature.Call, permits bool) (views []assignmentView) {
	for id, assignment := range c.Policy.Data.Assignments {
		if (assignment.Role != "") == permits && c.IsCurrent(assignment.ExpiresAt) {
			views = append(views, describeAssignment(c, id))
		}
	}
	return views
}

func listPermits(_ context.Context, c *feature.Call) ([]assignmentView, *response.Refusal) {
	return listAssignments(c, true), nil
}

func listGrants(_ context.Context, c *feature.Call) ([]assignmentView, *response.Refusal) {
	return listAssignments(c, false), nil
}

func createPermit(ctx context.Context, c *feature.Call, in permitRequest) (assignmentView, *response.Refusal) {
	if in.Role == "" {
		refusal := response.Malformed(errors.New("name a role"))
		c.Record(audit.EventPermitGrant, in.Subject.Name(), "", refusal)
		return assignmentView{}, refusal
	}
	return assign(ctx, c, audit.EventPermitGrant, &writes.Assignment{Subject: in.Subject, Role: in.Role}, in.Lifetime)
}

func createGrant(ctx context.Context, c *feature.Call, in grantRequest) (assignmentView, *response.Refusal) {
	return assign(ctx, c, audit.EventGrantCreate, &writes.Assignment{Subject: in.Subject, Files: in.Files}, in.Lifetime)
}

func assign(ctx context.Context, c *feature.Call, event string, assignment *writes.Assignment, lifetime endpoint.Lifetime) (assignmentView, *response.Refusal) {
	var reply writes.Reply
	var refusal *response.Refusal
	assignment.Subject.User = people.ID(c.Policy.Gate, assignment.Subject.User)
	assignment.ExpiresIn, refusal = lifetime.Check()
	if refusal == nil {
		reply, refusal = c.Write(ctx, writes.Request{Assign: assignment}, func(data *bundle.Data, reply writes.Reply) bool {
			stored, known := data.Assignments[reply.Name]
			return known && c.IsCurrent(stored.ExpiresAt)
		})
	}
	view := describeAssignment(c, reply.Name)
	if !reply.Existed {
		c.RecordDetail(event, assignment.Subject.Name(), reply.Name, view.detail(), refusal)
	}
	view.Known = people.IsKnown(ctx, c, view.Subject.User)
	return view, refusal
}

// newLifetime is the member expires_in of a change. If it is left out the end stays, and if it is null there is no end.
type newLifetime struct {
	endpoint.Lifetime
	isGiven bool
}

func (l *newLifetime) UnmarshalJSON(text []byte) error {
	l.isGiven = true
	return json.Unmarshal(text, &l.Seconds)
}

type permitChange struct {
	ExpiresIn newLifetime `json:"expires_in"`
}

type grantChange struct {
	permitChange
	Operations []string `json:"operations"`
}

func changePermit(ctx context.Context, c *feature.Call, id string, in permitChange) (assignmentView, *response.Refusal) {
	change := &writes.Change{Name: id}
	return reassign(ctx, c, audit.EventPermitUpdate, writes.Request{ChangePermit: change}, change, in.ExpiresIn)
}

func changeGrant(ctx context.Context, c *feature.Call, id string, in grantChange) (assignmentView, *response.Refusal) {
	if in.Operations != nil && len(in.Operations) == 0 {
		return assignmentView{}, response.Malformed(errors.New("name at least one operation, or leave operations out"))
	}
	change := &writes.Change{Name: id, Operations: slices.Compact(slices.Sorted(slices.Values(in.Operations)))}
	return reassign(ctx, c, audit.EventGrantUpdate, writes.Request{ChangeGrant: change}, change, in.ExpiresIn)
}

// reassign makes a write that holds change, and waits until that is in force.
func reassign(ctx context.Context, c *feature.Call, event string, write writes.Request, change *writes.Change, lifetime newLifetime) (assignmentView, *response.Refusal) {
	seconds, refusal := lifetime.Check()
	if lifetime.isGiven {
		change.ExpiresIn = &seconds
	}
	if refusal == nil {
		_, refusal = c.Write(ctx, write, func(data *bundle.Data, reply writes.Reply) bool {
			stored, known := data.Assignments[change.Name]
			return known && stored.ExpiresAt == reply.ExpiresAt && (change.Operations == nil || slices.Equal(stored.Operations, change.Operations))
		})
	}
	view := describeAssignment(c, change.Name)
	c.RecordDetail(event, view.Subject.Name(), change.Name, view.detail(), refusal)
	view.Known = people.IsKnown(ctx, c, view.Subject.User)
	return view, refusal
}

func deletePermit(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	return unassign(ctx, c, audit.EventPermitRevoke, id, writes.Request{DeletePermit: &writes.End{Name: id}})
}

func deleteGrant(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	return unassign(ctx, c, audit.EventGrantRevoke, id, writes.Request{DeleteGrant: &writes.End{Name: id}})
}

func unassign(ctx context.Context, c *feature.Call, event, id string, change writes.Request) *response.Refusal {
	view := describeAssignment(c, id)
	_, refusal := c.Write(ctx, change, func(data *bundle.Data, _ writes.Reply) bool { return data.Assignments[id].Subject == "" })
	c.RecordDetail(event, view.Subject.Name(), id, view.detail(), refusal)
	return refusal
}
