// Package audit writes decisions and events as versioned JSON lines, without ever making a request wait.
package audit

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	formatVersion = 1
	queueLength   = 8192
	gatherTime    = 10 * time.Millisecond
	// maxTextBytes limits each field whose text a client can choose, such as a request's path.
	maxTextBytes = 1024
	// closeWait is how long Close waits if the output is blocked.
	closeWait = 2 * time.Second
)

// Log writes audit entries in the background, and is safe for concurrent use. When the output is slow, the Log drops lines and counts
// them. Decisions and other events have separate queues, so that a flood of decisions cannot push out a sign-out.
type Log struct {
	decisions, events chan *Entry
	closing, closed   chan struct{}
	dropped           atomic.Uint64
	// followers is a set whose keys are the queues of the running calls of Follow.
	followers sync.Map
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

// Decision queues the entry for a decision. The caller must not use the entry afterwards.
func (l *Log) Decision(entry *Entry) { l.enqueue(l.decisions, entry) }

// Event queues the entry for any event other than a decision. The caller must not use the entry afterwards.
func (l *Log) Event(entry *Entry) { l.enqueue(l.events, entry) }

// Dropped returns the number of lines that were lost.
func (l *Log) Dropped() uint64 { return l.dropped.Load() }

// DroppedMetric returns a Prometheus counter with the value of Dropped.
func (l *Log) DroppedMetric() prometheus.Collector {
	return prometheus.NewCounterFunc(prometheus.CounterOpts{
		Name: "pinfold_audit_dropped_total", Help: "Audit lines lost because their reader was too slow.",
	}, func() float64 { return float64(l.Dropped()) })
}

// Close writes the queued entries and stops the Log. It waits no longer than closeWait.
func (l *Log) Close() {
	close(l.closing)
	select {
	case <-l.closed:
	case <-time.After(closeWait):
	}
}

func (l *Log) enqueue(queue chan<- *Entry, entry *Entry) {
	entry.Version = formatVersion
	entry.Time = entry.Time.UTC()
	for _, text := range []*string{&entry.Method, &entry.Path, &entry.RequestID, &entry.TicketPath, &entry.Target, &entry.Name} {
		if len(*text) > maxTextBytes {
			*text = (*text)[:maxTextBytes] + "…"
		}
	}
	l.offer(queue, entry)
	for follower := range l.followers.Range {
		// Decisions may fill only half of a follower's queue, so that other events still have room.
		if queue := follower.(chan *Entry); entry.Event != EventDecision || len(queue) < queueLength {
			l.offer(queue, entry)
		} else {
			l.dropped.Add(1)
		}
	}
}

// Follow copies each later entry to out, until ctx ends or a write fails. It calls flush whenever no entry is waiting.
func (l *Log) Follow(ctx context.Context, out io.Writer, flush func() error) {
	queue := make(chan *Entry, 2*queueLength)
	l.followers.Store(queue, nil)
	defer l.followers.Delete(queue)
	for len(queue) > 0 || flush() == nil {
		select {
		case <-ctx.Done():
			return
		case entry := <-queue:
			if ctx.Err() != nil || entry.writeLine(out) != nil {
				return
			}
		}
	}
}

func (l *Log) offer(queue chan<- *Entry, entry *Entry) {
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
		if err := buffer.Flush(); err != nil {
			l.dropped.Add(buffered)
			buffer.Reset(out)
		}
		buffered = 0
	}
	var line bytes.Buffer
	for entry := l.next(); entry != nil; entry = l.next() {
		line.Reset()
		if err := entry.writeLine(&line); err != nil {
			l.dropped.Add(1)
			continue
		}
		// Write only whole lines, so that another writer to the same file cannot split a line.
		if line.Len() > buffer.Available() {
			flush()
		}
		_, _ = line.WriteTo(buffer) // Flush reports the error.
		buffered++
		if len(l.decisions)+len(l.events) == 0 {
			flush()
			l.gather()
		}
	}
}

// gather pauses so that entries queue up. Otherwise every request would wake this goroutine and cause a write.
func (l *Log) gather() {
	select {
	case <-time.After(gatherTime):
	case <-l.closing:
	}
}

// next waits for the next entry. It returns nil once the Log is closing and both queues are empty.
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
