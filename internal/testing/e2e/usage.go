package e2e

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// procFile reads what Linux says of a process.
func procFile(tb testing.TB, pid int, name string) string {
	tb.Helper()
	content, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name))
	Must(tb, err)
	return string(content)
}

// CPU returns the time that the process has run, in user and system mode.
func (p *Process) CPU(tb testing.TB) (total time.Duration) {
	tb.Helper()
	// These count nanoseconds, where the process's own stat counts ticks of 10 ms.
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", p.PID()))
	Must(tb, err)
	for _, thread := range threads {
		var running time.Duration
		_, err := fmt.Sscan(procFile(tb, p.PID(), "task/"+thread.Name()+"/schedstat"), &running)
		Must(tb, err)
		total += running
	}
	return total
}

// PeakMB returns the most memory that the process has had resident, its program's pages included.
func (p *Process) PeakMB(tb testing.TB) float64 {
	tb.Helper()
	return PeakMB(tb, p.PID())
}

// PeakMB is that of Process, for any process.
func PeakMB(tb testing.TB, pid int) float64 {
	tb.Helper()
	return statusMB(tb, pid, "VmHWM:")
}

// ResidentMB returns the memory that the process has resident now, its program's pages included.
func (p *Process) ResidentMB(tb testing.TB) float64 {
	tb.Helper()
	return statusMB(tb, p.PID(), "VmRSS:")
}

// OwnMB returns the memory that a process has resident now, without its program's pages.
func OwnMB(tb testing.TB, pid int) float64 {
	tb.Helper()
	return statusMB(tb, pid, "RssAnon:")
}

func statusMB(tb testing.TB, pid int, field string) float64 {
	tb.Helper()
	_, rest, _ := strings.Cut(procFile(tb, pid, "status"), field)
	var kibibytes float64
	_, err := fmt.Sscan(rest, &kibibytes)
	Must(tb, err)
	return kibibytes * 1024 / 1e6
}

// Median returns the middle of some measurements.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Allocated returns the bytes that the whole process allocates while work runs.
func Allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// AllocatesAtMost fails the test if work allocates more. It is not for parallel tests.
func AllocatesAtMost(tb testing.TB, limit uint64, work func()) {
	tb.Helper()
	if got := Allocated(work); got > limit {
		tb.Errorf("%d KiB were allocated, and the limit is %d", got>>10, limit>>10)
	}
}
