#!/bin/sh
# apidiff.sh COMMIT
# Fails if the Go API has changed in a way that breaks a program written against that commit.
set -eu
release=${1:?name the latest release}
module=$(go list -m) apidiff=$PWD/bin/apidiff
released=${TOOL_CACHE:?}/api-$release-$(cksum <"$apidiff" | cut -d ' ' -f 1)

if [ ! -s "$released" ]; then
  if [ "$(git rev-parse --is-shallow-repository 2>/dev/null)" != false ] && ! git cat-file -e "$release" 2>/dev/null; then
    echo "SKIPPED: apidiff needs the latest release, and this copy of the source has no history that reaches it." >&2
    exit 0
  fi
  tree=$(mktemp -d)
  trap 'rm -rf "$tree"' EXIT
  git archive --output "$tree/source.tar" "$release"
  tar -x -C "$tree" -f "$tree/source.tar"
  (cd "$tree" && "$apidiff" -m -w export.data "$module")
  mv "$tree/export.data" "$released"
fi
report=$("$apidiff" -m -incompatible "$released" "$module" 2>&1) || { echo "$report" >&2; exit 1; }
# It names each internal package that it passes over, and exits with 0 whatever it finds. Tests are no API.
if echo "$report" | grep -v -e '^Ignoring internal package' -e "^- package $module/test/" -e '^$'; then
  echo "These changes break the Go API of the latest release." >&2
  exit 1
fi
