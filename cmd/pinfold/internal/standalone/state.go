package standalone

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/statefile"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	lockFile     = "lock"
	memoryFile   = "last-good.state"
	memoryFormat = 1
)

// stateDir is the state directory, locked so that no other pinfold run can use it.
type stateDir struct {
	path string
	lock *os.File
	// keys holds each generated key as it was last read, by its path.
	keys map[string][]byte
}

func openStateDir(path string) (*stateDir, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("making the state directory: %w", err)
	}
	lock, err := os.OpenFile(filepath.Join(path, lockFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("locking the state directory: %w", err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("another pinfold run uses the state directory %s: stop it, or choose another --state", path), lock.Close())
	}
	return &stateDir{path: path, lock: lock, keys: map[string][]byte{}}, nil
}

// ObjectsDir returns the folder of a state directory that holds the objects which people have made.
func ObjectsDir(stateDir string) string { return filepath.Join(stateDir, "objects") }

// ObjectFile returns the path of an object's file in ObjectsDir.
func ObjectFile(stateDir, kind, name string) string {
	return filepath.Join(ObjectsDir(stateDir), strings.ToLower(kind)+"."+name+".yaml")
}

func (s *stateDir) objects() string { return ObjectsDir(s.path) }

func (s *stateDir) close() error {
	return s.lock.Close()
}

// key returns a generated key, and makes the key on first use. A damaged key is an error, because replacing it would silently end every
// ticket.
func (s *stateDir) key(id bundle.SecretID) ([]byte, error) {
	path := filepath.Join(s.path, string(id))
	entry, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		entry = id.Generate()
		err = statefile.WriteBytes(path, entry)
	}
	if err != nil {
		return nil, fmt.Errorf("keeping the generated key: %w", err)
	}
	s.keys[path] = entry
	if _, err := keyring.Parse(entry); err != nil {
		return nil, fmt.Errorf("%s %w; or delete the file to have a new key made", path, err)
	}
	return entry, nil
}

// keysChanged reports whether a key's file has changed since the key was read. It reports each change only once.
func (s *stateDir) keysChanged() bool {
	before := len(s.keys)
	maps.DeleteFunc(s.keys, func(path string, known []byte) bool {
		entry, err := os.ReadFile(path)
		return err == nil && !bytes.Equal(entry, known)
	})
	return len(s.keys) < before
}

// memory is the content of memoryFile: what a restart needs to know of the earlier policy. It holds nothing from any Secret.
type memory struct {
	Version int                `json:"v"`
	Objects []rememberedObject `json:"objects"`
	// Grants and FormerGrants are as last enforced, so that after a restart a request under a removed grant is still no violation.
	Grants       bundle.GrantIndex               `json:"grants"`
	FormerGrants map[string][]bundle.FormerGrant `json:"former_grants"`
	Retired      retirements                     `json:"retired_tokens,omitempty"`
	// Issuers holds the IDs of the issuers last enforced, so that an issuer removed while Pinfold is stopped joins FormerIssuers.
	Issuers       []string         `json:"issuers,omitempty"`
	FormerIssuers map[string]int64 `json:"former_issuers,omitempty"`
	// Stamps holds each Account's password stamp by user ID, so that a password that changes while Pinfold is stopped is noticed.
	Stamps map[string]string `json:"stamps,omitempty"`
}

type rememberedObject struct {
	File   string         `json:"file"`
	Object jsontext.Value `json:"object"`
}

// remember writes memoryFile. documents are the sorted documents of a history.
func (s *stateDir) remember(documents []*manifest.Document, data *bundle.Data, retired retirements) error {
	m := memory{Version: memoryFormat, Grants: data.Grants, FormerGrants: data.FormerGrants, Retired: retired, FormerIssuers: data.FormerIssuers}
	for i := range data.Gate.Issuers {
		m.Issuers = append(m.Issuers, data.Gate.Issuers[i].ID())
	}
	m.Stamps = make(map[string]string, len(data.Accounts))
	for user, account := range data.Accounts {
		m.Stamps[user] = account.Stamp
	}
	for _, d := range documents {
		m.Objects = append(m.Objects, rememberedObject{File: manifest.Absolute(d.File), Object: d.JSON})
	}
	return statefile.Write(filepath.Join(s.path, memoryFile), func(out io.Writer) error {
		return json.MarshalWrite(out, m, jsontext.AllowInvalidUTF8(true))
	})
}

func (s *stateDir) recall() (history, *bundle.Data, retirements, error) {
	path := filepath.Join(s.path, memoryFile)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return history{}, &bundle.Data{}, retirements{}, nil
	}
	if err != nil {
		return nil, nil, nil, err
	}
	m := memory{Retired: retirements{}, FormerIssuers: map[string]int64{}}
	if json.Unmarshal(content, &m) != nil || m.Version != memoryFormat {
		return nil, nil, nil, fmt.Errorf("%s is damaged, or from a later release: check the policy with pinfold validate, then delete this file", path)
	}
	h := history{}
	for _, remembered := range m.Objects {
		for _, d := range manifest.Parse(remembered.File, remembered.Object).Documents {
			h[d.Key] = d
		}
	}
	previous := &bundle.Data{Grants: m.Grants, FormerGrants: m.FormerGrants, FormerIssuers: m.FormerIssuers, Accounts: map[string]bundle.Account{}}
	for user, stamp := range m.Stamps {
		previous.Accounts[user] = bundle.Account{Stamp: stamp}
	}
	for _, id := range m.Issuers {
		previous.Gate.Issuers = append(previous.Gate.Issuers, bundle.Issuer{Issuer: id})
	}
	return h, previous, m.Retired, nil
}
