#!/bin/sh
# fetch-keycloak.sh TARGET
# Links TARGET to a Keycloak that keeps its data in memory. It is kept in TOOL_CACHE, and needs Java 21 or later.
set -eu
target=$1
version=26.7.3 digest=27a6535553c3cdcd083872ba40629efafb3475e3b758e0c6f691395561dd0f1f

home=${TOOL_CACHE:?}/keycloak-$version
if [ ! -e "$home/complete" ]; then
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  (cd "$work" && mvn --quiet --batch-mode dependency:copy -Dartifact="org.keycloak:keycloak-quarkus-dist:$version:zip" -DoutputDirectory=.)
  echo "$digest  $work/keycloak-quarkus-dist-$version.zip" | sha256sum --check --quiet
  mkdir -p "$TOOL_CACHE"
  unzip -q -o "$work"/*.zip -d "$TOOL_CACHE"
  "$home/bin/kc.sh" build --db dev-mem
  touch "$home/complete"
fi
mkdir -p "$(dirname "$target")"
ln -sfn "$home" "$target"
