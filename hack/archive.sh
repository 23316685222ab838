#!/usr/bin/env bash
# archive.sh OS/ARCH FILE LDFLAGS
# Writes an archive that runs wherever it is unpacked: the programs, Envoy, a systemd unit, the manual, the chart and the examples.
set -euo pipefail
platform=$1 archive=$2 ldflags=$3
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir -p "$work/pinfold" "$(dirname "$archive")"
CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} go build -trimpath -ldflags="-s -w $ldflags" -o "$work/pinfold/" ./cmd/pinfold ./cmd/pinfold-sidecar
hack/fetch-envoy.sh "$work/pinfold/envoy" "$platform"
cp -R config/systemd/pinfold.service LICENSE ./*.md docs examples config charts "$work/pinfold"
tar -C "$work" --owner=0 --group=0 -czf "$archive" pinfold
