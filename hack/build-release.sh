#!/bin/sh
# build-release.sh COMMIT TARGET
# Links TARGET to a folder with the programs and the chart of a release. It is kept in TOOL_CACHE.
set -eu
release=$1 target=$2

built=${TOOL_CACHE:?}/release-$release
if [ ! -d "$built" ]; then
  if [ "$(git rev-parse --is-shallow-repository 2>/dev/null)" != false ] && ! git cat-file -e "$release" 2>/dev/null; then
    echo "SKIPPED: some tests need the release $release, and this copy of the source has no history that reaches it." >&2
    exit 0
  fi
  mkdir -p "$TOOL_CACHE"
  tree=$(mktemp -d "$TOOL_CACHE/building.XXXXXX")
  trap 'rm -rf "$tree"' EXIT
  git archive --output "$tree/source.tar" "$release"
  tar -x -C "$tree" -f "$tree/source.tar"
  (cd "$tree" && CGO_ENABLED=0 go build -ldflags='-s -w' -buildvcs=false -o built/ ./cmd/... && cp -R charts built/)
  mv "$tree/built" "$built"
fi
mkdir -p "$(dirname "$target")"
ln -sfn "$built" "$target"
