#!/bin/sh
# fetch-valkey.sh TARGET
# Writes a folder whose redis-server is Valkey, from conda-forge. It is kept in TOOL_CACHE.
set -eu
target=$1
version=9.1.0

home=${TOOL_CACHE:?}/valkey-$version
if [ ! -x "$home/bin/valkey-server" ]; then
  command -v micromamba >/dev/null || { echo "Valkey comes from conda-forge: install micromamba." >&2; exit 1; }
  micromamba create --quiet --yes --prefix "$home" --channel conda-forge "valkey-server=$version"
fi
mkdir -p "$target"
ln -sf "$home/bin/valkey-server" "$target/redis-server"
