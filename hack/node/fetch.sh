#!/usr/bin/env bash
# fetch.sh
# Prints a directory whose bin/ has the programs of a node. It is kept in TOOL_CACHE, and nothing is installed.
set -euo pipefail
kubernetes=1.34.3
conda=("kubernetes-node=$kubernetes" "kubernetes-server=$kubernetes" etcd=3.4.16 coredns=1.8.4 kubernetes-helm=3.19.0)
debian=(containerd runc containernetworking-plugins busybox-static)

tools=${TOOL_CACHE:?}/node-tools-$(cksum <<<"${conda[*]} ${debian[*]}" | cut -d ' ' -f 1)
if [ ! -e "$tools/complete" ]; then
	if ! command -v micromamba >/dev/null; then
		echo "The node's programs come from conda-forge. Install micromamba, or use a cluster of your own: see docs/testing.md." >&2
		exit 1
	fi
	rm -rf "$tools"
	micromamba create --quiet --yes --prefix "$tools" --channel conda-forge "${conda[@]}" >&2
	mv "$tools/bin/helm" "$tools/bin/helm3"
	mkdir "$tools/debian"
	cd "$tools/debian"
	apt-get download "${debian[@]}" >&2 || { apt-get update --quiet && apt-get download "${debian[@]}"; } >&2
	for package in *.deb; do dpkg -x "$package" .; done
	find . -type f \( -path '*/bin/*' -o -path '*/sbin/*' -o -path '*/lib/cni/*' \) -exec cp {} "$tools/bin/" \;
	touch "$tools/complete"
fi
echo "$tools"
