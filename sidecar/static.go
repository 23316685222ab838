package sidecar

import (
	"google.golang.org/protobuf/encoding/protojson"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/envoy/xds"
	"pinfold.dev/pinfold/sidecar/internal/wiring"
)

// EnvoyConfig returns a complete JSON configuration for an Envoy that calls a sidecar's Authz listener. The listener is at
// authzHost and authzPort, and authzHost may be unix:PATH. The only secrets that the result includes are CA certificates.
func EnvoyConfig(gate *bundle.Gate, secrets bundle.Secrets, proxy Proxy, authzHost string, authzPort uint16) ([]byte, error) {
	table, needs, err := wiring.Describe(gate, secrets)
	if err != nil {
		return nil, err
	}
	return protojson.MarshalOptions{UseProtoNames: true}.Marshal(xds.Static(xds.Addresses(proxy), authzHost, authzPort, gate, table, needs))
}
