#!/usr/bin/env bash
# boot.sh COMMAND...
# Is the first process in the namespaces of run.sh. It starts the node, and then runs the command.
set -euo pipefail
if [ "$$" -ne 1 ]; then
	echo "Only run.sh may run this: anywhere else it would change the machine." >&2
	exit 1
fi
address=10.200.0.1 pods=10.244.0.0/24

isolate() {
	mount -n -t proc proc /proc
	mount -n --bind /proc/sys /proc/sys
	mount -n --bind /proc/sys/net /proc/sys/net
	mount -n -o remount,bind,ro /proc/sys
	# The kubelet would write these for the whole machine. A file that already has its value keeps it from trying.
	for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
		kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
		file=$(mktemp -p "$STATE")
		echo "${setting#*=}" >"$file"
		mount -n --bind "$file" "/proc/sys/${setting%=*}"
	done
	mount -n -t sysfs -o ro sysfs /sys
	mount -n -t tmpfs tmpfs /sys/fs/cgroup
	while IFS=: read -r _ names _; do
		case $names in
		'') continue ;;
		name=*) options=none,$names ;;
		*) options=$names ;;
		esac
		mkdir "/sys/fs/cgroup/${names#name=}"
		mount -n -t cgroup -o "$options" cgroup "/sys/fs/cgroup/${names#name=}"
	done </proc/self/cgroup
	mkdir "$STATE/lib" "$STATE/log"
	mount -n -t tmpfs tmpfs /run
	mount -n --bind "$STATE/lib" /var/lib
	mount -n --bind "$STATE/log" /var/log
	mount -n --make-rshared /

	hostname node
	ip link set lo up
	# Service addresses need a default route, even one that leads nowhere.
	ip link add eth0 type veth peer name nowhere
	ip address add "$address/24" dev eth0
	ip link set eth0 up
	ip link set nowhere up
	ip route add default dev eth0
	echo 1 >/proc/sys/net/ipv4/ip_forward
	echo 1 >/proc/sys/net/bridge/bridge-nf-call-iptables
}

configure() {
	openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=node -addext "subjectAltName=IP:$address,IP:10.96.0.1" -keyout key.pem -out cert.pem 2>/dev/null
	token=$(openssl rand -hex 16)
	echo "$token,admin,admin,system:masters" >tokens.csv
	cat >kubeconfig <<-END
		clusters: [{name: node, cluster: {server: "https://$address:6443", certificate-authority: $STATE/cert.pem}}]
		users: [{name: admin, user: {token: "$token"}}]
		contexts: [{name: node, context: {cluster: node, user: admin}}]
		current-context: node
	END
	# The three OOM settings are for a root that may not lower a score.
	cat >containerd.toml <<-END
		version = 2
		[plugins."io.containerd.internal.v1.opt"]
		path = "/var/lib/containerd-opt"
		[plugins."io.containerd.grpc.v1.cri"]
		restrict_oom_score_adj = true
		disable_apparmor = true
		sandbox_image = "localhost/pause:dev"
		cni = {bin_dir = "$TOOLS/bin", conf_dir = "$STATE/cni"}
	END
	mkdir cni
	cat >cni/node.conflist <<-END
		{"cniVersion": "1.0.0", "name": "node", "plugins": [
		{"type": "bridge", "bridge": "cni0", "isDefaultGateway": true, "hairpinMode": true, "ipam": {"type": "host-local", "subnet": "$pods"}}]}
	END
	cat >kubelet.yaml <<-END
		apiVersion: kubelet.config.k8s.io/v1beta1
		kind: KubeletConfiguration
		cgroupDriver: cgroupfs
		failCgroupV1: false
		failSwapOn: false
		oomScoreAdj: 0
		resolvConf: ""
		clusterDNS: [$address]
		clusterDomain: cluster.local
		volumePluginDir: /var/lib/volume-plugins
		imageGCHighThresholdPercent: 100
		evictionHard: {memory.available: 100Mi}
		authentication: {x509: {clientCAFile: $STATE/cert.pem}, webhook: {enabled: false}}
		authorization: {mode: AlwaysAllow}
	END
	cat >Corefile <<-END
		cluster.local:53 {
		bind $address
		kubernetes cluster.local {
		kubeconfig $STATE/kubeconfig node
		}
		}
	END
}

declare -A started
start() {
	"$@" >"/var/log/$1.log" 2>&1 &
	started[$1]=$!
}

# await runs a command until it succeeds. A program that has exited would only look slow, so that ends the wait.
await() {
	for _ in $(seq 600); do
		"$@" >/dev/null 2>&1 && return
		for program in "${!started[@]}"; do
			kill -0 "${started[$program]}" 2>/dev/null || { tail "/var/log/$program.log" >&2; exit 1; }
		done
		sleep 0.3
	done
	echo "The node did not get as far as: $*" >&2
	exit 1
}

isolate
pushd "$STATE" >/dev/null
configure
export KUBECONFIG=$STATE/kubeconfig
start containerd --config containerd.toml
start etcd --data-dir /var/lib/etcd --listen-client-urls http://127.0.0.1:2379 --advertise-client-urls http://127.0.0.1:2379 \
	--listen-peer-urls http://127.0.0.1:2380
start kube-apiserver --etcd-servers=http://127.0.0.1:2379 --advertise-address=$address --service-cluster-ip-range=10.96.0.0/16 \
	--tls-cert-file=cert.pem --tls-private-key-file=key.pem --token-auth-file=tokens.csv --authorization-mode=RBAC \
	--service-account-issuer=https://node --service-account-key-file=key.pem --service-account-signing-key-file=key.pem \
	--kubelet-client-certificate=cert.pem --kubelet-client-key=key.pem --kubelet-preferred-address-types=InternalIP
await ctr version
find "$IMAGES" -name '*.tar' -print0 | xargs -0 -n 1 ctr -n k8s.io images import >/dev/null
await kubectl get --raw /readyz
start kube-controller-manager --kubeconfig=kubeconfig --leader-elect=false --secure-port=0 --root-ca-file=cert.pem \
	--service-account-private-key-file=key.pem --flex-volume-plugin-dir=/var/lib/volume-plugins
start kube-scheduler --kubeconfig=kubeconfig --leader-elect=false --secure-port=0
start kubelet --kubeconfig=kubeconfig --config=kubelet.yaml --node-ip=$address
await kubectl wait node/node --for=condition=Ready --timeout=1s
# Without the last flag it would set the size of the machine's connection table.
start kube-proxy --kubeconfig=kubeconfig --proxy-mode=iptables --cluster-cidr=$pods --oom-score-adj=0 --conntrack-max-per-core=0
start coredns -conf Corefile
start netpol
await kubectl get serviceaccount/default
popd >/dev/null
echo "The node is ready after $SECONDS s."
"$@"
