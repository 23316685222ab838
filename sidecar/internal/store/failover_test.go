package store_test

import (
	"errors"
	"fmt"
	"net"
	"strconv"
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

func awaitReply(t *testing.T, server *e2e.Redis, text string, command ...string) {
	t.Helper()
	e2e.Eventually(t, func() error {
		if reply := server.Do(t, command...)[0]; !strings.Contains(reply, text) {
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
	awaitReply(t, replica, "keys=6,", "INFO", "keyspace")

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

func monitor(address, quorum string) string {
	return "sentinel monitor main 127.0.0.1 " + portOf(address) + " " + quorum
}

// roleRules are added to the manual's ACL, to allow ROLE or not.
var roleRules = []string{"+role", "-role"}

func TestAFailoverBySentinel(t *testing.T) {
	t.Parallel()
	for _, rule := range roleRules {
		t.Run(rule, func(t *testing.T) {
			t.Parallel()
			user := append(manualsUser(t, "pinfold"), rule)
			primary := e2e.StartRedis(t, append(user, "--repl-diskless-sync-delay", "0")...)
			replica := e2e.StartRedis(t, append(user, "--replicaof", "127.0.0.1", portOf(primary.Address))...)
			awaitReply(t, replica, "master_link_status:up", "INFO", "replication")
			sentinel := e2e.StartSentinel(t, monitor(primary.Address, "1"), "requirepass "+password,
				"sentinel down-after-milliseconds main 3000", "sentinel failover-timeout main 5000")
			sentinel.AwaitOutput(t, "+slave")
			// Nothing answers at the first address.
			survives(t, store.RedisOptions{
				Scope: "a/b", Address: e2e.FreeAddress(t), OtherAddresses: sentinel.Address, MasterName: "main", SentinelPassword: password,
				Username: "pinfold", Password: password,
			}, primary, replica)
		})
	}
}

func TestASentinelThatNamesAFormerPrimaryIsPassedOver(t *testing.T) {
	t.Parallel()
	for _, rule := range roleRules {
		user := append(manualsUser(t, "pinfold"), rule)
		primary := e2e.StartRedis(t, user...)
		// It follows no live server, so that the Sentinels do not learn of each other through it.
		demoted := e2e.StartRedis(t, append(user, "--replicaof", "127.0.0.1", portOf(e2e.FreeAddress(t)))...)
		current := e2e.StartSentinel(t, monitor(primary.Address, "2"))
		for name, former := range map[string]string{"dead": e2e.FreeAddress(t), "demoted": demoted.Address} {
			t.Run(rule+" "+name, func(t *testing.T) {
				stale := e2e.StartSentinel(t, monitor(former, "2"))
				s := openRedis(t, store.RedisOptions{
					Scope: name, Address: stale.Address, OtherAddresses: current.Address, MasterName: "main", Username: "pinfold", Password: password,
				}, deaf)
				awaitSession(t, s, "1")
			})
		}
	}
}

func awaitSession(t *testing.T, s store.Store, name string) {
	t.Helper()
	e2e.Eventually(t, func() error {
		_, err := s.AddSession(t.Context(), newSession(name, "lena", 0), 5)
		return err
	})
}

func TestSentinelIsFollowedBeforeItTellsTheOldPrimary(t *testing.T) {
	t.Parallel()
	for _, rule := range roleRules {
		t.Run(rule, func(t *testing.T) {
			t.Parallel()
			user := append(manualsUser(t, "pinfold"), rule)
			old := e2e.StartRedis(t, user...)
			next := e2e.StartRedis(t, user...)
			sentinel := e2e.StartSentinel(t, monitor(old.Address, "2"))
			s := openRedis(t, store.RedisOptions{Scope: "a/b", Address: sentinel.Address, MasterName: "main", Username: "pinfold", Password: password}, deaf)
			awaitSession(t, s, "1")
			sentinel.Do(t, "SENTINEL", "REMOVE", "main")
			sentinel.Do(t, strings.Fields(monitor(next.Address, "2"))...)
			e2e.Eventually(t, func() error {
				if _, err := s.Session(t.Context(), store.KeyOf("1"), start); !errors.Is(err, store.ErrNoSession) {
					return errors.New("the old primary still answers")
				}
				return nil
			})

			// With no Sentinel left, the last primary serves, after a restart too.
			sentinel.Stop(t, syscall.SIGKILL)
			next.Stop(t, syscall.SIGTERM)
			_, err := s.Session(t.Context(), store.KeyOf("1"), start)
			same(t, "a stopped server answers", errors.Is(err, store.ErrNoSession), false)
			next.Start(t)
			awaitSession(t, s, "2")
		})
	}
}

func TestSentinelIsGivenItsUser(t *testing.T) {
	t.Parallel()
	primary := e2e.StartRedis(t)
	user := strings.TrimPrefix(strings.Join(manualsUser(t, "pinfold-sentinel"), " "), "--")
	options := store.RedisOptions{Scope: "a/b", MasterName: "main", SentinelUsername: "pinfold-sentinel", SentinelPassword: password}
	for rule, refused := range map[string]bool{"": false, "resetchannels": true, "-sentinel|sentinels": true} {
		sentinel := e2e.StartSentinel(t, monitor(primary.Address, "2"), user+" "+rule)
		options.Address = sentinel.Address
		awaitSession(t, openRedis(t, options, deaf), "1")
		// Were the user's name left out, the default user, who needs no password here, would do.
		same(t, "the user is known", strings.Contains(sentinel.Do(t, "CLIENT", "LIST")[0], "user=pinfold-sentinel") || refused, true)
		if !refused {
			same(t, "what the manual's ACL refused", sentinel.Do(t, "ACL", "LOG"), []string{})
		}
	}
}

func TestAFailoverInACluster(t *testing.T) {
	t.Parallel()
	var nodes []*e2e.Redis
	for i := range 4 {
		bus := portOf(e2e.FreeAddress(t))
		node := e2e.StartRedis(t, append(manualsUser(t, "pinfold"), "--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-node-timeout", "3000", "--repl-diskless-sync-delay", "0")...)
		node.Do(t, "CLUSTER", "SET-CONFIG-EPOCH", strconv.Itoa(i+1))
		for _, earlier := range nodes {
			earlier.Do(t, "CLUSTER", "MEET", "127.0.0.1", portOf(node.Address), bus)
		}
		nodes = append(nodes, node)
	}
	// The Gate's slot is among the first node's. A failover needs the votes of two others.
	primary, replica := nodes[0], nodes[3]
	primary.Do(t, "CLUSTER", "ADDSLOTSRANGE", "2", "16383")
	nodes[1].Do(t, "CLUSTER", "ADDSLOTS", "0")
	nodes[2].Do(t, "CLUSTER", "ADDSLOTS", "1")
	awaitReply(t, replica, "cluster_state:ok", "CLUSTER", "INFO")
	replica.Do(t, "CLUSTER", "REPLICATE", primary.Do(t, "CLUSTER", "MYID")[0])
	for _, node := range nodes {
		awaitReply(t, node, "cluster_state:ok", "CLUSTER", "INFO")
		awaitReply(t, node, "slave", "CLUSTER", "NODES")
	}
	survives(t, store.RedisOptions{Scope: "a/b", Address: primary.Address, OtherAddresses: nodes[1].Address, Cluster: true, Username: "pinfold", Password: password}, primary, replica)
}
