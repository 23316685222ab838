#!/bin/sh
# Fails if `make generate` changes any of the files or folders given. It does not ask git, so it
# works with uncommitted changes too.
set -eu
before=$(mktemp -d)
trap 'rm -rf "$before"' EXIT

tar -cf - "$@" | tar -xf - -C "$before"
make --no-print-directory generate
for path in "$@"; do
  diff -ru "$before/$path" "$path" || {
    echo "Generated files were out of date, and have been rewritten: commit them." >&2
    exit 1
  }
done
