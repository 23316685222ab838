// Command stockopa is an authorizer made from OPA's library in the usual way: the whole check is the
// input, Rego verifies the JWT, and the grants are in the in-memory store. Its arguments are a Unix
// socket and a Pinfold bundle, of which it takes the data.
package main

import (
	"bytes"
	"context"
	_ "embed"
	"log"
	"net"
	"os"

	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/protojson"
)

//go:embed policy.rego
var policy string

type authorizer struct{ query rego.PreparedEvalQuery }

func (a authorizer) Check(ctx context.Context, check *authv3.CheckRequest) (*authv3.CheckResponse, error) {
	encoded, err := protojson.Marshal(check)
	if err != nil {
		return nil, err
	}
	input, err := ast.ValueFromReader(bytes.NewReader(encoded))
	if err != nil {
		return nil, err
	}
	results, err := a.query.Eval(ctx, rego.EvalParsedInput(input))
	if !results.Allowed() {
		return &authv3.CheckResponse{Status: &status.Status{Code: int32(codes.PermissionDenied)}}, err
	}
	return &authv3.CheckResponse{Status: &status.Status{}}, nil
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	ctx := context.Background()
	data := must(bundle.NewReader(must(os.Open(os.Args[2]))).Read()).Data
	query := must(rego.New(rego.Query("data.baseline.allow"), rego.Module("policy.rego", policy), rego.Store(inmem.NewFromObject(data))).PrepareForEval(ctx))
	server := grpc.NewServer()
	authv3.RegisterAuthorizationServer(server, authorizer{query})
	log.Fatal(server.Serve(must(new(net.ListenConfig).Listen(ctx, "unix", os.Args[1]))))
}
