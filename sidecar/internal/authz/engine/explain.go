package engine

import (
	"cmp"
	"context"
	jsonv1 "encoding/json"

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
	Bucket    string           `json:"bucket"`
	Path      string           `json:"path"`
	Roots     []string         `json:"roots"`
	AllowedBy []string         `json:"allowed_by"`
	CoveredBy []string         `json:"covered_by"`
	Shares    []ExplainedShare `json:"shares"`
}

// ExplainedShare is a Share that allows a file, with the PathGrant of its owner's that it rests on.
type ExplainedShare struct {
	Name  string `json:"name"`
	Owner string `json:"owner"`
	Grant string `json:"grant"`
}

// Explain is for people. It uses no cache.
func (e *Engine) Explain(ctx context.Context, in *Input) (*Explanation, error) {
	return askFor[Explanation](ctx, e, explanationQuery, in)
}

// askFor decodes the answer to a query, which is the zero T if that is undefined.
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
	// Only this version of the package writes OPA's numbers as numbers.
	text, err := jsonv1.Marshal(document)
	return answer, cmp.Or(err, json.Unmarshal(text, answer))
}
