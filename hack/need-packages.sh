#!/usr/bin/env bash
# Makes sure that each named program is on PATH. Each has the name of its Debian package.
set -euo pipefail

missing=()
for program in "$@"; do
	command -v "$program" >/dev/null || missing+=("$program")
done
[ ${#missing[@]} -gt 0 ] || exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" -eq 0 ] || as_root=(sudo --non-interactive "${as_root[@]}")
if ! { "${as_root[@]}" apt-get update --quiet && "${as_root[@]}" apt-get install --quiet --yes --no-install-recommends "${missing[@]}"; }; then
	echo "The tests need these on PATH: ${missing[*]}. On Debian: sudo apt-get install ${missing[*]}" >&2
	exit 1
fi
