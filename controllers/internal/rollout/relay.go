package rollout

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/log"

	"pinfold.dev/pinfold/controllers/internal/certs"
)

// Path is the URL path at which a replica receives reports from the other replicas.
const Path = "/v1/fleet"

const (
	relayInterval = 200 * time.Millisecond
	// leaderInterval is how often a replica looks up the current leader.
	leaderInterval = 2 * time.Second
	relayTimeout   = 5 * time.Second
	maxBodyBytes   = 64 << 20
)

// Relay sends this replica's reports to the leader. On the leader, it receives the other replicas' reports.
type Relay struct {
	Rollout *Tracker
	Certs   *certs.Rotator
	// Leader returns an ID for the current leader's term, and the leader's address. The address is empty if this replica is the leader.
	Leader func(context.Context) (term, address string, err error)
}

// NeedLeaderElection returns false, because the replicas that have reports to relay are not the leader.
func (*Relay) NeedLeaderElection() bool { return false }

// Start relays until ctx ends.
func (r *Relay) Start(ctx context.Context) error {
	var term, address, informed string
	var asked time.Time
	ticker := time.NewTicker(relayInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		var err error
		if time.Since(asked) >= leaderInterval {
			asked = time.Now()
			r.Rollout.expire(asked)
			term, address, err = r.Leader(ctx)
		}
		if err == nil && address != "" {
			err = r.send(ctx, address, r.Rollout.take(informed != term))
		}
		informed = term
		if err != nil {
			log.FromContext(ctx).V(1).Info("cannot tell the leader of this replica's sidecars", "error", err)
			informed = ""
			term = ""
			address = ""
		}
	}
}

func (r *Relay) send(ctx context.Context, address string, reports []Report) error {
	if len(reports) == 0 {
		return nil
	}
	config, err := r.Certs.PeerConfig()
	if err != nil {
		return err
	}
	body, err := json.Marshal(reports)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "https://"+address+Path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	client := http.Client{Timeout: relayTimeout, Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
	response, err := client.Do(req)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the leader answered %d", response.StatusCode)
	}
	return nil
}

func (r *Relay) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	if !r.Certs.IsPeer(req.TLS) {
		http.Error(w, "only the operator's own replicas report here", http.StatusForbidden)
		return
	}
	var reports []Report
	if err := json.NewDecoder(http.MaxBytesReader(w, req.Body, maxBodyBytes)).Decode(&reports); err != nil {
		http.Error(w, "the body is not a list of reports", http.StatusBadRequest)
		return
	}
	for _, report := range reports {
		r.Rollout.Observe(report)
	}
}
