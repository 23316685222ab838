package signout

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"pinfold.dev/pinfold/policy/bundle"
)

const lenaLine = `{"v":1,"user":"lena","cut_off":10}` + "\n"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func dirWith(t *testing.T, content string) string {
	t.Helper()
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, FileName), []byte(content), 0o600))
	return dir
}

func open(t *testing.T, dir string) *Journal {
	t.Helper()
	j, err := Open(dir)
	check(t, err)
	return j
}

func expectCutOff(t *testing.T, j *Journal, user string, want int64) {
	t.Helper()
	if got := j.Lookup(user).CutOff; got != want {
		t.Errorf("the cut-off of %s is %d, want %d", user, got, want)
	}
}

func TestCutOffsOnlyRiseAndSurviveARestart(t *testing.T) {
	dir := t.TempDir()
	j := open(t, dir)
	var writers sync.WaitGroup
	for i := range int64(10) {
		writers.Go(func() {
			if err := j.Record("lena", bundle.Revocation{CutOff: 20 - i, TokenCutOff: i}); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	if got := open(t, dir).Lookup("lena"); got != (bundle.Revocation{CutOff: 20, TokenCutOff: 9}) {
		t.Errorf("got %+v", got)
	}
}

func TestTornTailIsDropped(t *testing.T) {
	const line = `{"v":1,"user":"é\"","cut_off":25}`
	tails := []string{"\x00\x00\x00", line[:9] + "\x00\x00", "\r\n\n"}
	for length := range len(line) {
		tails = append(tails, line[:length])
	}
	for _, tail := range tails {
		t.Run(strconv.Quote(tail), func(t *testing.T) {
			dir := dirWith(t, lenaLine+tail)
			check(t, open(t, dir).Record("omar", bundle.Revocation{CutOff: 30}))
			j := open(t, dir)
			expectCutOff(t, j, "lena", 10)
			expectCutOff(t, j, "omar", 30)
		})
	}
}

func TestDamageStopsTheStart(t *testing.T) {
	for line, want := range map[string]string{
		`{"v":1,"user":"om`:                 "damaged",
		`{"v":1,"user":"omar"}`:             "damaged",
		"\x00\x00":                          "damaged",
		`{"v":2,"user":"omar","cut_off":1}`: "later release",
	} {
		_, err := Open(dirWith(t, lenaLine+line+"\n"+lenaLine))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), FileName+":2:") {
			t.Errorf("%q: got %v, want %q on line 2", line, err, want)
		}
	}
}

func TestSupersededRecordsAreCompacted(t *testing.T) {
	dir := dirWith(t, lenaLine)
	j := open(t, dir)
	check(t, j.Record("omar", bundle.Revocation{CutOff: 1}))
	j.lines += spareLines
	check(t, j.Record("omar", bundle.Revocation{CutOff: 2}))
	content, err := os.ReadFile(j.path)
	if err != nil || bytes.Count(content, []byte("\n")) != 2 {
		t.Errorf("got %q, %v; want a line for each user", content, err)
	}
	expectCutOff(t, open(t, dir), "lena", 10)
	expectCutOff(t, open(t, dir), "omar", 2)
}

func TestFailedWriteIsInForceAndRetried(t *testing.T) {
	dir := dirWith(t, lenaLine)
	j := open(t, dir)
	check(t, os.RemoveAll(dir))
	if j.Record("omar", bundle.Revocation{CutOff: 30}) == nil {
		t.Error("the failure was not reported")
	}
	expectCutOff(t, j, "omar", 30)
	check(t, os.Mkdir(dir, 0o700))
	check(t, j.Flush())
	expectCutOff(t, open(t, dir), "lena", 10)
	expectCutOff(t, open(t, dir), "omar", 30)
}
