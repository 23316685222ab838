package store_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

func awaitReply(t *testing.T, server *e2e.Redis, text, command string, args ...any) {
	t.Helper()
	e2e.Eventually(t, func() error {
		if reply := fmt.Sprintf("%s", server.Do(t, command, args...)); !strings.Contains(reply, text) {
			return errors.New(reply)
		}
		return nil
	})
}

// survives shows that what two sidecars share outlasts their primary, and that they go on hearing each other.
func survives(t *testing.T, options store.RedisOptions, primary, replica *e2e.Redis) {
	t.Helper()
	ctx := t.Context()
	ended := make(chan store.Key, 8)
	subscribed := make(chan bool, 64)
	a := openRedis(t, options, store.Listener{})
	b := openRedis(t, options, store.Listener{Ended: func(id store.Key) { ended <- id }, Missed: func() { subscribed <- true }})
	receive(t, subscribed)
	first := newSession("1", "lena", 0)
	_, err := a.AddSession(ctx, first, 1)
	e2e.Must(t, err)
	same(t, "the first request", a.Reserve(ctx, append(window("a", 1), window("b", 1)...), slotAt(0)), 0)
	_, err = a.Consume(ctx, store.KeyOf("a"), slotAt(0), time.Hour)
	e2e.Must(t, err)
	awaitReply(t, replica, "keys=5,", "INFO", "keyspace")

	primary.Stop(t, syscall.SIGKILL)
	receive(t, subscribed)
	for _, sidecar := range []*store.Redis{a, b} {
		e2e.Eventually(t, func() error {
			fresh, err := sidecar.Consume(ctx, store.KeyOf("a"), slotAt(0), time.Hour)
			same(t, "a spent value is fresh", fresh, false)
			return err
		})
	}
	same(t, "the second request", b.Reserve(ctx, window("a", 1), slotAt(0)), time.Minute)
	for len(subscribed) > 0 {
		<-subscribed
	}
	evicted, err := a.AddSession(ctx, newSession("2", "lena", time.Second), 1)
	e2e.Must(t, err)
	same(t, "what was evicted", evicted, []store.Key{first.ID})
	select {
	case <-ended:
	case <-subscribed: // It then looks at all its sessions again.
	case <-time.After(e2e.Patience):
		t.Error("the other sidecar did not hear of it")
	}
	e2e.Must(t, b.EndSessions(ctx, func(*store.Session) bool { return true }))
	left, err := a.Sessions(ctx, "lena", start)
	same(t, "what is left", fmt.Sprint(len(left), err), "0 <nil>")
}

func TestAFailoverBySentinel(t *testing.T) {
	t.Parallel()
	primary := e2e.StartRedis(t, "--repl-diskless-sync-delay", "0")
	replica := e2e.StartRedis(t, "--replicaof", "127.0.0.1", portOf(primary.Address))
	awaitReply(t, replica, "master_link_status:up", "INFO", "replication")
	address := e2e.FreeAddress(t)
	dir := t.TempDir()
	e2e.WriteFile(t, dir, "sentinel.conf", fmt.Appendf(nil, `bind 127.0.0.1
port %s
dir %s
requirepass sesame
sentinel monitor main 127.0.0.1 %s 1
sentinel down-after-milliseconds main 3000
sentinel failover-timeout main 5000
`, portOf(address), dir, portOf(primary.Address)))
	e2e.Start(t, exec.CommandContext(context.Background(), "redis-server", filepath.Join(dir, "sentinel.conf"), "--sentinel")).AwaitOutput(t, "+slave")
	// Nothing answers at the first address.
	survives(t, store.RedisOptions{Scope: "a/b", Address: e2e.FreeAddress(t), OtherAddresses: address, MasterName: "main", SentinelPassword: "sesame"}, primary, replica)
}

func TestAFailoverInACluster(t *testing.T) {
	t.Parallel()
	var nodes []*e2e.Redis
	for i := range 4 {
		bus := portOf(e2e.FreeAddress(t))
		node := e2e.StartRedis(t, "--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-node-timeout", "3000", "--repl-diskless-sync-delay", "0")
		node.Do(t, "CLUSTER", "SET-CONFIG-EPOCH", i+1)
		for _, earlier := range nodes {
			earlier.Do(t, "CLUSTER", "MEET", "127.0.0.1", portOf(node.Address), bus)
		}
		nodes = append(nodes, node)
	}
	// The Gate's slot is among the first node's. A failover needs the votes of two others.
	primary, replica := nodes[0], nodes[3]
	primary.Do(t, "CLUSTER", "ADDSLOTSRANGE", 2, 16383)
	nodes[1].Do(t, "CLUSTER", "ADDSLOTS", 0)
	nodes[2].Do(t, "CLUSTER", "ADDSLOTS", 1)
	awaitReply(t, replica, "cluster_state:ok", "CLUSTER", "INFO")
	replica.Do(t, "CLUSTER", "REPLICATE", primary.Do(t, "CLUSTER", "MYID"))
	for _, node := range nodes {
		awaitReply(t, node, "cluster_state:ok", "CLUSTER", "INFO")
		awaitReply(t, node, "slave", "CLUSTER", "NODES")
	}
	survives(t, store.RedisOptions{Scope: "a/b", Address: primary.Address, OtherAddresses: nodes[1].Address, Cluster: true}, primary, replica)
}
