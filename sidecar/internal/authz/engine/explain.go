package engine

import (
	"context"

	"github.com/go-json-experiment/json"
	"github.com/open-policy-agent/opa/v1/ast"
)

// Explanation is what Rego says that a decision rests on.
type Explanation struct {
	Rule struct {
		Accept []string `json:"accept"`
		Role   string   `json:"role"`
		Owner  bool     `json:"owner"`
	} `json:"rule"`
	// Refusal is as it was before any hide. Its Code is empty for an allow.
	Refusal struct {
		Code    string `json:"code"`
		Message string `json:"message"`
	} `json:"refusal"`
	ScopeNeeded string `json:"scope_needed"`
	// Permits give the caller the route's role.
	Permits []string `json:"permits"`
	// Files are those of the Input, in order.
	Files []ExplainedFile `json:"files"`
}

// ExplainedFile is a file with the names of the grants that bear on it.
type ExplainedFile struct {
	// Bucket is empty if the caller cannot reach the one that was named.
	Bucket    string   `json:"bucket"`
	Path      string   `json:"path"`
	Roots     []string `json:"roots"`
	AllowedBy []string `json:"allowed_by"`
	CoveredBy []string `json:"covered_by"`
}

// Explain is for people. It uses no cache.
func (e *Engine) Explain(ctx context.Context, in *Input) (*Explanation, error) {
	explanation := &Explanation{}
	result, err := e.program.evaluate(ctx, explanationQuery, in.term(), e.store, &transaction{}, maxBudget)
	if err != nil || result == nil {
		return explanation, err
	}
	document, err := ast.JSON(result.Value)
	if err != nil {
		return nil, err
	}
	return explanation, json.Unmarshal([]byte(encode(document)), explanation)
}
