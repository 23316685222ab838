// Package audit writes decisions and events as versioned JSON lines, without ever making a request wait.
package audit

import (
	"bufio"
	"io"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// The kinds of entry.
const (
	EventDecision = "decision"
	EventSignOut  = "sign_out"
	EventMint     = "mint"
)

// The outcomes of a decision.
const (
	OutcomeAllowed = "allowed"
	OutcomeRefused = "refused"
	// OutcomeShadowed is a refusal that Shadow mode let through.
	OutcomeShadowed = "shadowed"
)

// CodeOK is the code of a decision that allows.
const CodeOK = "OK"

const (
	formatVersion = 1
	queueLength   = 8192
	// maxTextBytes bounds what a caller can put into one field.
	maxTextBytes = 1024
	// closeWait is how long Close waits for a reader that has stopped reading.
	closeWait = 2 * time.Second
)

// Entry is one line. No field holds a credential.
type Entry struct {
	Version   int       `json:"v"`
	Time      time.Time `json:"time"`
	Event     string    `json:"event"`
	Namespace string    `json:"namespace,omitzero"`
	Gate      string    `json:"gate,omitzero"`
	Revision  string    `json:"revision,omitzero"`

	Outcome string `json:"outcome,omitzero"`
	Status  int    `json:"status,omitzero"`
	Code    string `json:"code,omitzero"`

	Method string `json:"method,omitzero"`
	// Path is as sent, without its query.
	Path       string `json:"path,omitzero"`
	Route      string `json:"route,omitzero"`
	Subject    string `json:"subject,omitzero"`
	Credential string `json:"credential,omitzero"`
	// Token is the APIToken's name.
	Token     string `json:"token,omitzero"`
	ClientIP  string `json:"client_ip,omitzero"`
	RequestID string `json:"request_id,omitzero"`
	Micros    int64  `json:"micros,omitzero"`

	CutOff     int64  `json:"cut_off,omitzero"`
	TicketPath string `json:"ticket_path,omitzero"`
}

// Log is safe for concurrent use. When its reader is slow it drops lines and counts them. Events have
// a queue of their own, so that a flood of decisions cannot push out a sign-out.
type Log struct {
	decisions, events chan *Entry
	closing, closed   chan struct{}
	dropped           atomic.Uint64
}

// New starts a Log. Close it when done.
func New(out io.Writer) *Log {
	l := &Log{
		decisions: make(chan *Entry, queueLength),
		events:    make(chan *Entry, queueLength),
		closing:   make(chan struct{}),
		closed:    make(chan struct{}),
	}
	go l.write(out)
	return l
}

// Decision queues a decision. The Log takes the entry over.
func (l *Log) Decision(entry *Entry) { l.enqueue(l.decisions, entry) }

// Event queues an event. The Log takes the entry over.
func (l *Log) Event(entry *Entry) { l.enqueue(l.events, entry) }

// Dropped counts the lines that were lost.
func (l *Log) Dropped() uint64 { return l.dropped.Load() }

// Close writes what is queued.
func (l *Log) Close() {
	close(l.closing)
	select {
	case <-l.closed:
	case <-time.After(closeWait):
	}
}

func (l *Log) enqueue(queue chan<- *Entry, entry *Entry) {
	entry.Version, entry.Time = formatVersion, entry.Time.UTC()
	for _, text := range []*string{&entry.Method, &entry.Path, &entry.RequestID, &entry.TicketPath} {
		if len(*text) > maxTextBytes {
			*text = (*text)[:maxTextBytes] + "…"
		}
	}
	select {
	case queue <- entry:
	default:
		l.dropped.Add(1)
	}
}

func (l *Log) write(out io.Writer) {
	defer close(l.closed)
	buffer := bufio.NewWriterSize(out, 64<<10)
	buffered := uint64(0)
	flush := func() {
		if buffer.Flush() != nil {
			l.dropped.Add(buffered)
			buffer.Reset(out)
		}
		buffered = 0
	}
	for entry := l.next(); entry != nil; entry = l.next() {
		line, err := json.Marshal(entry, jsontext.AllowInvalidUTF8(true))
		if err != nil {
			l.dropped.Add(1)
			continue
		}
		// Each write ends with a whole line, so that other writers to the same file cannot split one.
		if len(line) >= buffer.Available() {
			flush()
		}
		_, _ = buffer.Write(append(line, '\n')) // Flush reports the error.
		if buffered++; len(l.decisions)+len(l.events) == 0 {
			flush()
		}
	}
}

// next returns nil once the Log is closing and its queues are empty.
func (l *Log) next() *Entry {
	for {
		select {
		case entry := <-l.events:
			return entry
		case entry := <-l.decisions:
			return entry
		case <-l.closing:
			if len(l.decisions)+len(l.events) == 0 {
				return nil
			}
		}
	}
}
