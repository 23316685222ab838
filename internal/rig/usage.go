package rig

import (
	"fmt"
	"os"
	"strconv"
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

// CPU returns the time that the process has run, in user and system mode, to 10 ms.
func (p *Process) CPU(tb testing.TB) (total time.Duration) {
	tb.Helper()
	stat := procFile(tb, p.PID(), "stat")
	for _, field := range strings.Fields(stat[strings.LastIndexByte(stat, ')'):])[12:14] {
		ticks, err := strconv.Atoi(field)
		Must(tb, err)
		total += time.Duration(ticks) * 10 * time.Millisecond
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
	_, rest, _ := strings.Cut(procFile(tb, pid, "status"), "VmHWM:")
	var kibibytes float64
	_, err := fmt.Sscan(rest, &kibibytes)
	Must(tb, err)
	return kibibytes * 1024 / 1e6
}
