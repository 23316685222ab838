package store

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/valkey-io/valkey-go"
)

// client is connected to the primary. valkey-go dials again when a connection breaks, pings one that is idle, follows
// a cluster's slots, and passes over a Sentinel that names a server whose ROLE is not the primary's.
type client struct {
	valkey.Client

	// pinnedTo is the primary's address if valkey-go does not follow the Sentinels for this client.
	pinnedTo string
}

// connector makes clients. It is safe for concurrent use.
type connector struct {
	option valkey.ClientOption
	// probeKey is never set.
	probeKey string
}

func newConnector(options RedisOptions) (*connector, error) {
	tlsConfig, err := options.tlsConfig()
	if err != nil {
		return nil, err
	}
	const bufferSize = 32 << 10
	dialer := net.Dialer{Timeout: callTimeout}
	return &connector{probeKey: options.prefix() + "probe", option: valkey.ClientOption{
		InitAddress:       strings.Fields(options.Address + " " + options.OtherAddresses),
		ForceSingleClient: !options.Cluster,
		Username:          options.Username, Password: options.Password, SelectDB: options.Database,
		Dialer: dialer, TLSConfig: tlsConfig, ConnWriteTimeout: callTimeout,
		Sentinel: valkey.SentinelOption{
			MasterSet: options.MasterName, Username: options.SentinelUsername, Password: options.SentinelPassword,
			Dialer: dialer, TLSConfig: tlsConfig, TopologyRefreshInterval: probeInterval,
		},
		// A command whose reply was lost may have run.
		DisableRetry: true,
		// One connection carries all calls. It is always being read, so its closing is noticed before the next call.
		PipelineMultiplex: -1, AlwaysPipelining: true, ReadBufferEachConn: bufferSize, WriteBufferEachConn: bufferSize,
		// An ACL need not allow CLIENT.
		DisableCache: true, ClientSetInfo: valkey.DisableClientSetInfo,
	}}, nil
}

// connect returns a client whose server has passed the probe.
func (c *connector) connect(ctx context.Context) (*client, error) {
	found, err := c.open(ctx, c.option)
	if err == nil || c.option.Sentinel.MasterSet == "" {
		return found, err
	}
	// valkey-go insists on ROLE, which an ACL with -@dangerous refuses. The probe tells a primary as well.
	var failures error
	for _, sentinel := range c.option.InitAddress {
		primary, err := c.askSentinel(ctx, sentinel)
		if err == nil {
			found, err = c.open(ctx, c.only(primary))
		}
		if err == nil {
			found.pinnedTo = primary
			return found, nil
		}
		failures = errors.Join(failures, fmt.Errorf("finding the primary by the Sentinel at %s: %w", sentinel, err))
	}
	return nil, failures
}

func (c *connector) open(ctx context.Context, option valkey.ClientOption) (*client, error) {
	opened, err := valkey.NewClient(option)
	if err == nil {
		err = c.checkPrimary(ctx, opened)
	}
	if err != nil && opened != nil {
		opened.Close()
	}
	if err != nil {
		return nil, err
	}
	return &client{Client: opened}, nil
}

// probe is a write that changes nothing. A demoted server refuses it, though it goes on answering reads from stale data.
func (c *connector) probe(ctx context.Context, server valkey.Client) valkey.ValkeyResult {
	return server.Do(ctx, server.B().Del().Key(c.probeKey).Build())
}

// checkPrimary fails if the server is out of reach or demoted.
func (c *connector) checkPrimary(ctx context.Context, server valkey.Client) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := c.probe(ctx, server).Error(); isOutage(err) {
		return err
	}
	return nil
}

// isSuperseded reports whether a client is pinned to a server that no answering Sentinel names any more.
// Sentinel names a new primary some seconds before it tells the old one.
func (c *connector) isSuperseded(ctx context.Context, pinned *client) (superseded bool) {
	if pinned.pinnedTo == "" {
		return false
	}
	for _, sentinel := range c.option.InitAddress {
		primary, err := c.askSentinel(ctx, sentinel)
		if primary == pinned.pinnedTo {
			return false
		}
		superseded = superseded || err == nil
	}
	return superseded
}

// only returns the option for the one server at an address.
func (c *connector) only(address string) valkey.ClientOption {
	option := c.option
	option.InitAddress = []string{address}
	option.Sentinel = valkey.SentinelOption{}
	return option
}

func (c *connector) askSentinel(ctx context.Context, address string) (primary string, err error) {
	option := c.only(address)
	option.Username = c.option.Sentinel.Username
	option.Password = c.option.Sentinel.Password
	option.SelectDB = 0
	sentinel, err := valkey.NewClient(option)
	if sentinel != nil {
		defer sentinel.Close()
	}
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	named, err := sentinel.Do(ctx, sentinel.B().SentinelGetMasterAddrByName().Master(c.option.Sentinel.MasterSet).Build()).AsStrSlice()
	if len(named) != 2 {
		return "", errors.Join(errors.New("it names none: check masterName"), err)
	}
	return net.JoinHostPort(named[0], named[1]), nil
}

// isDemoted reports whether a server refused a command because it is no longer the primary. It keeps its
// connections, while its Service, DNS name or cluster's slot has moved on. Redis 6 wraps the error of a script.
func isDemoted(err error) bool {
	answer, answered := valkey.IsValkeyErr(err)
	if !answered {
		return false
	}
	kind, _, _ := strings.Cut(answer.Error(), " ")
	return strings.Contains(answer.Error(), "READONLY") || kind == "MASTERDOWN" || kind == "MOVED" || kind == "CLUSTERDOWN"
}

// isRefusal reports whether a primary refused one command, as an ACL or a full memory does, and may take the next.
func isRefusal(err error) bool {
	_, answered := valkey.IsValkeyErr(err)
	return answered && !isDemoted(err)
}

// isOutage reports whether an error means that no primary answers.
func isOutage(err error) bool {
	return err != nil && !valkey.IsValkeyNil(err) && !isRefusal(err)
}
