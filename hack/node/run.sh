#!/usr/bin/env bash
# run.sh TOOLS IMAGES COMMAND...
# Runs a command beside a one-node cluster that has every archive below IMAGES. The two live in namespaces and
# cgroups of their own, with no link to the machine's network, and nothing of them is left afterwards.
set -euo pipefail
tools=$1 images=$(realpath "$2")
shift 2
controllers=(cpu cpuacct cpuset memory devices freezer blkio pids systemd)

if [ "$(id -u)" -ne 0 ] || [ ! -e /sys/fs/cgroup/memory/memory.limit_in_bytes ]; then
	echo "The node needs root and cgroup v1. To use a cluster of your own, see docs/testing.md." >&2
	exit 1
fi

state=$(mktemp -d)
groups=()
node=
clean_up() {
	if [ -n "$node" ]; then
		# unshare kills the first process of the namespaces, which takes every process, mount and link with it.
		kill -KILL "$node" 2>/dev/null || true
		wait "$node" 2>/dev/null || true
	fi
	for group in "${groups[@]}"; do
		for _ in $(seq 100); do
			find "$group" -depth -type d -exec rmdir {} + 2>/dev/null && break
			sleep 0.2
		done
		[ ! -e "$group" ] || echo "Cannot remove the cgroup $group." >&2
	done
	rm -rf "$state"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

for controller in "${controllers[@]}"; do
	parent=/sys/fs/cgroup/$controller$(awk -F : -v name="$controller" '$2 ~ "(^|[,=])" name "(,|$)" {print $3}' /proc/self/cgroup)
	group=$(realpath "$parent")/pinfold-node-$$
	# Two controllers may share a hierarchy.
	[ ! -e "$group" ] || continue
	mkdir "$group"
	groups+=("$group")
	if [ "$controller" = cpuset ]; then
		cat "$parent/cpuset.cpus" >"$group/cpuset.cpus"
		cat "$parent/cpuset.mems" >"$group/cpuset.mems"
	fi
done

(
	for group in "${groups[@]}"; do echo "$BASHPID" >"$group/cgroup.procs"; done
	exec env -i PATH="$tools/bin:$PWD/bin:/usr/sbin:/usr/bin:/sbin:/bin" HOME="$state" STATE="$state" TOOLS="$tools" IMAGES="$images" \
		unshare --net --mount --pid --cgroup --uts --ipc --fork --kill-child --propagation private "$(dirname "$0")/boot.sh" "$@"
) &
node=$!
status=0
wait "$node" || status=$?
node=
exit "$status"
