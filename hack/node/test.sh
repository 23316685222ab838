#!/usr/bin/env bash
# test.sh RELEASE
# Builds the images of this tree and of a release, and runs test/node. With LOAD_IMAGE, a command that takes an
# archive, it uses the cluster in KUBECONFIG. Otherwise it starts a node of its own.
set -euo pipefail
release=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
programs=(./cmd/pinfold-operator ./cmd/pinfold-sidecar)

go build -o "$work/build-images" ./hack/images
"$work/build-images" -arch "$(go env GOARCH)" -out "$work/images/new" "${programs[@]}" ./examples/drive/drive ./test/node/client
mkdir "$work/release"
git archive "$release" | tar -x -C "$work/release"
(cd "$work/release" && "$work/build-images" -arch "$(go env GOARCH)" -tag release -out "$work/images/release" "${programs[@]}")
go test -c -tags node -o "$work/node.test" ./test/node
tests=("$work/node.test" -test.v -test.timeout=40m -test.run="${RUN:-.}" -released-chart="$work/release/charts/pinfold")

if [ -n "${LOAD_IMAGE:-}" ]; then
	for archive in "$work"/images/*/*.tar; do $LOAD_IMAGE "$archive"; done
	"${tests[@]}"
	exit
fi
hack/need-packages.sh redis-server iptables ipset conntrack ip=iproute2 openssl
tools=$(hack/node/fetch.sh)
# With the images' flags, it shares most of their compiled packages.
CGO_ENABLED=0 go build -C hack/tools/netpol -trimpath -ldflags='-s -w' -o "$tools/bin/netpol" .
envoy_image=$(bin/helm template charts/pinfold | grep -o 'envoyproxy/envoy:[^"]*')
hack/node/stand-ins.sh "$tools/bin/busybox" "$envoy_image" "$work/images/stand-ins"
hack/node/run.sh "$tools" "$work/images" "${tests[@]}"
