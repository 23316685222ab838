package admin

import (
	"context"
	"errors"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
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
}

func (a assignmentView) Key() string { return endpoint.KeyAt(a.CreatedAt.Unix(), a.ID) }

func describeAssignment(id string, a bundle.Assignment) assignmentView {
	view := assignmentView{ID: id, Subject: endpoint.SubjectOf(a.Subject), Role: a.Role, By: a.By, CreatedAt: endpoint.Time(a.CreatedAt), ExpiresAt: endpoint.Time(a.ExpiresAt)}
	if a.Role == "" {
		view.Files = new(endpoint.FilesOf(a.Files))
	}
	return view
}

func isCurrent(c *feature.Call, expiresAt int64) bool {
	return expiresAt == 0 || expiresAt > c.Time.Unix()
}

func listAssignments(c *feature.Call, permits bool) (views []assignmentView) {
	for id, assignment := range c.Policy.Data.Assignments {
		if (assignment.Role != "") == permits && isCurrent(c, assignment.ExpiresAt) {
			views = append(views, describeAssignment(id, assignment))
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
	assignment.ExpiresIn, refusal = lifetime.Check()
	if refusal == nil {
		reply, refusal = c.Write(ctx, writes.Request{Assign: assignment}, func(data *bundle.Data, reply writes.Reply) bool {
			stored, known := data.Assignments[reply.Name]
			return known && isCurrent(c, stored.ExpiresAt)
		})
	}
	if !reply.Existed {
		c.Record(event, assignment.Subject.Name(), reply.Name, refusal)
	}
	return describeAssignment(reply.Name, c.Policy.Data.Assignments[reply.Name]), refusal
}

func deletePermit(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	return unassign(ctx, c, audit.EventPermitRevoke, id, writes.Request{DeletePermit: &writes.End{Name: id}})
}

func deleteGrant(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	return unassign(ctx, c, audit.EventGrantRevoke, id, writes.Request{DeleteGrant: &writes.End{Name: id}})
}

func unassign(ctx context.Context, c *feature.Call, event, id string, change writes.Request) *response.Refusal {
	holder := endpoint.SubjectOf(c.Policy.Data.Assignments[id].Subject).Name()
	_, refusal := c.Write(ctx, change, func(data *bundle.Data, _ writes.Reply) bool { return data.Assignments[id].Subject == "" })
	c.Record(event, holder, id, refusal)
	return refusal
}
