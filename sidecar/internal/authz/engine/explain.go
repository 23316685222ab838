package engine

import (
	"cmp"
	"context"
	jsonv1 "encoding/json"

	"github.com/go-json-experiment/json"
	"github.com/open-policy-agent/opa/v1/ast"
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
	// Permits names the Permits that give the caller the role which the route requires.
	Permits []string `json:"permits"`
	// Files explains each file of the Input, in the same order.
	Files []ExplainedFile `json:"files"`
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
