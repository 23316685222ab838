#!/bin/sh
# make-python.sh REQUIREMENTS TARGET
# Writes a Python that has the tests' packages. Its environment is kept in TOOL_CACHE.
set -eu
requirements=$1 target=$2

digest=$({ python3 --version; cat "$requirements"; } | cksum | cut -d ' ' -f 1)
environment=${TOOL_CACHE:?}/python-$digest
if [ ! -e "$environment/complete" ]; then
  python3 -m venv --clear "$environment" || {
    echo "The tests need Python's venv. On Debian and Ubuntu: apt-get install python3-venv" >&2
    exit 1
  }
  "$environment/bin/python" -m pip install --quiet --disable-pip-version-check --requirement "$requirements"
  touch "$environment/complete"
fi
mkdir -p "$(dirname "$target")"
printf '#!/bin/sh\nexec "%s/bin/python" "$@"\n' "$environment" >"$target"
chmod +x "$target"
