#!/usr/bin/env bash
# release.sh VERSION REPOSITORY LDFLAGS OS/ARCH...
# Writes all that a release consists of to dist/VERSION. With PUSH=1 it also pushes the images to REPOSITORY.
set -euo pipefail
version=$1 repository=$2 ldflags=$3
shift 3
if ! [[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.-]+)?$ ]]; then
	echo "VERSION is '$version'. Write it as 1.2.3 or 1.2.3-rc.1, with no v." >&2
	exit 2
fi
out=dist/$version
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -rf "$out"

architectures=()
for platform in "$@"; do
	suffix=$version-${platform/\//-}
	programs=$work/$suffix
	hack/archive.sh "$platform" "$out/pinfold-$suffix.tar.gz" "$ldflags"
	mkdir "$programs"
	tar -C "$programs" --strip-components=1 -xzf "$out/pinfold-$suffix.tar.gz"
	if [[ $platform == linux/* ]]; then
		architectures+=("${platform#*/}")
		CGO_ENABLED=0 GOOS=linux GOARCH=${platform#*/} go build -trimpath -ldflags='-s -w' -o "$programs/" ./cmd/pinfold-operator
	fi
	for program in pinfold pinfold-sidecar pinfold-operator; do
		if [ -e "$programs/$program" ]; then
			bin/cyclonedx-gomod bin -json -std -version "v$version" -output "$out/$program-$suffix.cdx.json" "$programs/$program"
		fi
	done
	python3 hack/add-envoy-to-sbom.py "$programs/envoy" "$out/pinfold-$suffix.cdx.json"
done

if [ ${#architectures[@]} -gt 0 ]; then
	go run ./hack/images -repository "$repository" -tag "$version" -arch "$(IFS=,; echo "${architectures[*]}")" -out "$work/images" ${PUSH:+-push} \
		./cmd/pinfold-operator ./cmd/pinfold-sidecar
	for image in pinfold-operator pinfold-sidecar; do
		mv "$work/images/$image.tar" "$out/$image-$version.oci.tar"
	done
fi

# The packaged chart names the images of this release.
cp -R charts/pinfold "$work/chart"
sed "s|repository: localhost/|repository: $repository/|" charts/pinfold/values.yaml >"$work/chart/values.yaml"
bin/helm package "$work/chart" --version "$version" --app-version "$version" --destination "$out"

(cd "$out" && sha256sum -- * >"$work/SHA256SUMS")
mv "$work/SHA256SUMS" "$out"
echo "The release is in $out."
