#!/bin/sh
# no-leftovers.sh COMMAND...
# Runs a command with a temporary folder of its own, and fails if it leaves anything there.
set -eu
# The path is short, since sockets go below it. It is open to all, since some servers give up root.
TMPDIR=$(mktemp -d /tmp/pf.XXX)
export TMPDIR
trap 'rm -rf "$TMPDIR"' EXIT
chmod 1777 "$TMPDIR"

"$@"
if [ -n "$(ls -A "$TMPDIR")" ]; then
  echo "These temporary files were left behind:" >&2
  ls -lA "$TMPDIR" >&2
  exit 1
fi
