package engine

import (
	"cmp"
	"context"
	jsonv1 "encoding/json"

	"github.com/go-json-experiment/json"
	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Explanation is Rego's account of why it reached a decision.
type Explanation struct {
	Rule struct {
		Accept []string `json:"accept"`
		Role   string   `json:"role"`
	} `json:"rule"`
	// Refusal is the real refusal, even if a hidden route answers 404 in its place. Its Code is empty for an allow.
	Refusal struct {
		Code    string `json:"code"`
		Message string `json:"message"`
	} `json:"refusal"`
	ScopeNeeded string `json:"scope_needed"`
	// Permits names the Permits through which the caller has the route's required role.
	Permits []string `json:"permits"`
	// Files explains each file of the Input, in the same order.
	Files []ExplainedFile `json:"files"`
	// Rename is set if only a drop box allows the file.
	Rename bool `json:"rename"`
}

// ExplainedFile is a file with the names of the grants that apply to it.
type ExplainedFile struct {
	// Bucket is empty if the caller cannot reach the bucket that the request named.
	Bucket    string           `json:"bucket"`
	Path      string           `json:"path"`
	Roots     []string         `json:"roots"`
	AllowedBy []string         `json:"allowed_by"`
	CoveredBy []string         `json:"covered_by"`
	Shares    []ExplainedShare `json:"shares"`
	DropBoxes []string         `json:"drop_boxes"`
}

// ExplainedShare is a Share that allows access to a file. Grant names the owner's PathGrant that the Share depends on.
type ExplainedShare struct {
	Name  string `json:"name"`
	Owner string `json:"owner"`
	Grant string `json:"grant"`
}

// Explain returns the reasons for a decision, for people to read. It bypasses the cache.
func (e *Engine) Explain(ctx context.Context, in *Input) (*Explanation, error) {
	return askFor[Explanation](ctx, e, explanationQuery, in)
}

// Giving says whether a user may give others access to some files, by an API token or by a Share.
type Giving struct {
	ByToken bool `json:"token"`
	ByShare bool `json:"share"`
	// Subjects are the subject keys, such as group:staff, under which the user holds PathGrants for the files.
	Subjects []string `json:"subjects"`
}

// Giving asks Rego whether a user may give others access to the files.
func (e *Engine) Giving(ctx context.Context, user *identity.Principal, files []facts.File, now int64) (*Giving, error) {
	return askFor[Giving](ctx, e, givingQuery, &Input{Now: now, Principal: user, Facts: facts.Facts{Files: files}})
}

// Profile is everything that the policy gives a user: claims, roles and roots.
type Profile struct {
	Email    string    `json:"email"`
	Groups   []string  `json:"groups"`
	Roles    []string  `json:"roles"`
	Holdings []Holding `json:"holdings"`
	// Permitted lists the Roles that come from Permits.
	Permitted []Permitted `json:"permitted"`
}

// Permitted is a role that a Permit gives. Subject is the subject key, such as group:staff, that holds the Permit.
type Permitted struct {
	Role    string `json:"role"`
	Subject string `json:"subject"`
}

// Holding is a root folder that a user holds through a PathGrant or, if SharedBy is set, through a Share.
type Holding struct {
	bundle.Files
	// Name is the name of the PathGrant or the Share. For a Share, GrantRoot is the root of its owner's PathGrant.
	Name      string `json:"name"`
	GrantRoot string `json:"grant_root"`

	// Needs are the subject keys, such as group:staff, that match the user to the PathGrant for this root.
	Needs    []string `json:"needs"`
	SharedBy string   `json:"shared_by"`
	// Expiries holds the expiry of each object that the Holding depends on. Zero means never.
	Expiries []int64 `json:"expiries"`
}

// Profile asks Rego for a user's claims, roles and roots.
func (e *Engine) Profile(ctx context.Context, user *identity.Principal, now int64) (*Profile, error) {
	return askFor[Profile](ctx, e, meQuery, &Input{Now: now, Principal: user})
}

// askFor evaluates a query, and decodes the answer into a T. An undefined answer gives the zero T.
func askFor[T any](ctx context.Context, e *Engine, q query, in *Input) (*T, error) {
	answer := new(T)
	result, err := e.program.evaluate(ctx, q, in.term(), e.store, &transaction{}, maxBudget)
	if err != nil || result == nil {
		return answer, err
	}
	document, err := ast.JSON(result.Value)
	if err != nil {
		return nil, err
	}
	// Only the v1 JSON package encodes OPA's numbers as numbers.
	text, err := jsonv1.Marshal(document)
	return answer, cmp.Or(err, json.Unmarshal(text, answer))
}
