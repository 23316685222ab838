#!/bin/sh
# build-tool.sh MODULE_DIR PACKAGE TARGET [LDFLAGS]
# Builds a tool at the version that its module pins, unless TOOL_CACHE has that very build already.
set -eu
module=$1 package=$2 target=$3 ldflags=${4:-}

digest=$({ go env GOVERSION GOOS GOARCH; echo "$package $ldflags"; cat "$module/go.mod" "$module/go.sum"; } |
  python3 -c 'import hashlib, sys; print(hashlib.sha256(sys.stdin.buffer.read()).hexdigest()[:16])')
cached=${TOOL_CACHE:?}/$(basename "$target")-$digest
mkdir -p "$TOOL_CACHE" "$(dirname "$target")"
if [ ! -x "$cached" ]; then
  echo "Building $(basename "$target"). This happens once, and may take minutes." >&2
  go build -C "$module" -ldflags "-s -w $ldflags" -o "$cached.$$" "$package"
  mv "$cached.$$" "$cached"
fi
rm -f "$target"
cp "$cached" "$target"
