#!/usr/bin/env bash
# fuzz.sh REGEXP DURATION
# Runs each fuzz target whose name matches, one after another, and fails if any does.
set -euo pipefail
pattern=$1 duration=$2

# go test -list would build every test, and start the servers of those with a TestMain.
targets=$(grep -r -o -E --include='*_test.go' '^func Fuzz\w+' . | sort | sed -E 's|/[^/]+:func | |' | awk -v pattern="$pattern" '$2 ~ pattern')
if [ -z "$targets" ]; then
	echo "No fuzz target matches $pattern." >&2
	exit 2
fi

failed=()
while read -r package target; do
	echo "$target in $package, for $duration"
	go test "$package" -run '^$' -fuzz "^$target\$" -fuzztime "$duration" -fuzzminimizetime 3s </dev/null || failed+=("$target")
done <<<"$targets"
if [ ${#failed[@]} -gt 0 ]; then
	echo "Failed: ${failed[*]}. Commit what each wrote to testdata/fuzz with its fix." >&2
	exit 1
fi
