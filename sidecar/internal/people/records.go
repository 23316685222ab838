package people

import (
	"cmp"
	"context"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
)

const (
	recordFormat = 1
	// noteWait is how long a sign-in waits for its record to be stored.
	noteWait = 2 * time.Second
	// forEver is how many seconds a record is kept at a Gate with no maxAge.
	forEver = 100 * 365 * 24 * 60 * 60
)

// record is what the store keeps of a person's last sign-in. Times are in Unix seconds.
type record struct {
	Version int    `json:"v"`
	Subject string `json:"subject"`
	Issuer  string `json:"issuer,omitzero"`
	Name    string `json:"name,omitzero"`
	// Address is the email as the issuer gave it, verified or not.
	Address    string        `json:"address,omitzero"`
	Claims     ground.Claims `json:"claims,omitzero"`
	ArrivedAt  int64         `json:"arrived_at"`
	SignedInAt int64         `json:"signed_in_at"`
}

// decode returns nil for a record that is empty, damaged or from a later release. The person's next sign-in replaces it.
func decode(text string) *record {
	r := &record{}
	if err := json.Unmarshal([]byte(text), r); err != nil || r.Version != recordFormat {
		return nil
	}
	return r
}

// hasStore reports whether a Gate keeps records. A Gate without sessions has nobody to remember, and may have no store.
func hasStore(gate *bundle.Gate) bool { return gate.SelfService != nil && gate.Sessions != nil }

// recordOf returns a user's record, or nil. A session that was opened before the Gate kept records stands in for a missing one.
func recordOf(ctx context.Context, policy *feature.Policy, user string, now time.Time) (*record, error) {
	if !hasStore(policy.Gate) {
		return nil, nil //nolint:nilnil // There is no record.
	}
	text, err := policy.Store.Person(ctx, user, now)
	if noted := decode(text); noted != nil || err != nil {
		return noted, err
	}
	sessions, err := policy.Store.Sessions(ctx, user, now)
	if len(sessions) == 0 {
		return nil, err
	}
	last := sessions[len(sessions)-1]
	at := time.UnixMicro(last.Created).Unix()
	return &record{Subject: user, Issuer: last.Issuer, Claims: last.Claims, ArrivedAt: at, SignedInAt: at}, nil
}

// recorder writes and reads one Gate's records. It is safe for concurrent use.
type recorder struct {
	gate *feature.Services
	// decoded holds the records that were last listed, by their text. Decoding them all again would be most of a search's cost.
	decoded atomic.Pointer[map[string]*record]
}

// Remember makes a Gate record each person who signs in, for as long as the Gate is served.
func Remember(gate *feature.Services) { recorderOf(gate) }

func recorderOf(gate *feature.Services) *recorder {
	return lifetime.Keep(gate.GateScope, func() *recorder {
		r := &recorder{gate: gate}
		gate.FreshClaims.Subscribe(r.note)
		return r
	})
}

// note records a sign-in, or the claims that a session's recheck has brought. A failure does not stop the sign-in.
func (r *recorder) note(user *identity.Principal) {
	policy, _ := r.gate.Writer.Latest()
	if policy == nil || !hasStore(policy.Gate) {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), noteWait)
	defer cancel()
	now := r.gate.Clock()
	old, _ := recordOf(ctx, policy, user.Subject, now) // If the store has failed, the write below fails too.
	old = cmp.Or(old, &record{ArrivedAt: now.Unix(), SignedInAt: now.Unix()})
	fresh := &record{
		Version: recordFormat, Subject: user.Subject, Issuer: user.Issuer, Name: cmp.Or(user.Name, old.Name), Address: cmp.Or(user.Address, old.Address),
		Claims: user.WithLastKnown(old.Claims).Sorted(), ArrivedAt: old.ArrivedAt, SignedInAt: now.Unix(),
	}
	if isRecheck := user.ConfirmedAt != 0; isRecheck {
		fresh.SignedInAt = old.SignedInAt
	}
	if reflect.DeepEqual(fresh, old) {
		return
	}
	text, err := json.Marshal(fresh)
	if err == nil {
		err = policy.Store.NotePerson(ctx, user.Subject, string(text), now, time.Unix(fresh.SignedInAt+cmp.Or(policy.MaxAge, forEver), 0))
	}
	if err != nil {
		r.gate.LogError("a sign-in could not be added to the directory of people", err)
	}
}

// all returns each person's latest record, by user ID. The records must not be changed.
func (r *recorder) all(ctx context.Context, policy *feature.Policy, now time.Time) (map[string]*record, error) {
	if !hasStore(policy.Gate) {
		return map[string]*record{}, nil
	}
	texts, err := policy.Store.People(ctx, now)
	if err != nil {
		return nil, err
	}
	known := *cmp.Or(r.decoded.Load(), new(map[string]*record))
	decoded := make(map[string]*record, len(texts))
	records := make(map[string]*record, len(texts))
	for _, text := range texts {
		noted := known[text]
		if noted == nil {
			noted = decode(text)
		}
		if noted == nil {
			continue
		}
		decoded[text] = noted
		if other := records[noted.Subject]; other == nil || other.SignedInAt <= noted.SignedInAt {
			records[noted.Subject] = noted
		}
	}
	r.decoded.Store(&decoded)
	return records, nil
}
