#!/usr/bin/env bash
# stand-ins.sh BUSYBOX ENVOY_IMAGE DIR
# Writes archives that stand in for the images which a node without a network cannot pull.
set -euo pipefail
busybox=$1 envoy_image=$2 out=$3
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# image NAME PROGRAM PATH CONFIG puts a program at a path, with the libraries that it needs.
image() {
	local work
	work=$(mktemp -d -p "$scratch")
	install -D "$2" "$work/root$3"
	for file in $(ldd "$2" 2>/dev/null | grep -o '/[^ ]*' || true) /etc/ssl/certs/ca-certificates.crt; do
		install -D "$file" "$work/root$file"
	done
	tar -C "$work/root" -cf "$work/layer.tar" .
	printf '{"os": "linux", "architecture": "%s", "config": %s, "rootfs": {"type": "layers", "diff_ids": ["sha256:%s"]}}' \
		"$(go env GOARCH)" "$4" "$(sha256sum <"$work/layer.tar" | cut -d ' ' -f 1)" >"$work/config.json"
	printf '[{"Config": "config.json", "RepoTags": ["%s"], "Layers": ["layer.tar"]}]' "$1" >"$work/manifest.json"
	tar -C "$work" -cf "$out/$(basename "$3").tar" manifest.json config.json layer.tar
}

mkdir -p "$out"
image localhost/pause:dev "$busybox" /bin/sleep '{"Entrypoint": ["/bin/sleep", "2147483647"], "User": "65535"}'
# Its user is not the sidecar's, which shows that the two need not be the same.
image "$envoy_image" bin/envoy /usr/local/bin/envoy '{"User": "101"}'
image redis:7 "$(command -v redis-server)" /usr/bin/redis-server '{"Env": ["PATH=/usr/bin"]}'
