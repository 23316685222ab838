package standalone

import (
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"
	"k8s.io/apimachinery/pkg/util/sets"

	"pinfold.dev/pinfold/internal/manifest"
)

// maxSingleReads is the number of changed files above which a scan of the folder is quicker than reading them one by one.
const maxSingleReads = 100

// lookAtMade reads other programs' changes to the objects that people made, and reports whether there were any. File events name most changes
// at once. Periodic scans find the rest, and are spaced to take at most a fiftieth of the time.
func (l *loader) lookAtMade() (changed bool) {
	paths, complete := l.events.take(l.state.objects())
	for _, file := range l.made {
		if file.beingWritten {
			paths = append(paths, file.source.Path)
		}
	}
	// The loader's own writes cause events too, but those files are already current.
	paths = slices.DeleteFunc(paths, l.made.isCurrent)
	if !complete || len(paths) > maxSingleReads || time.Now().After(l.nextScan) {
		return l.scanMade()
	}
	for _, path := range paths {
		l.made = l.made.with(path, l.log)
	}
	return len(paths) > 0
}

func (l *loader) scanMade() (changed bool) {
	began := time.Now()
	seen := slices.DeleteFunc(manifest.Scan([]string{l.state.objects()}), isGone)
	slices.SortFunc(seen, func(a, b manifest.Source) int { return strings.Compare(a.Path, b.Path) })
	l.nextScan = began.Add(50 * time.Since(began))
	if l.made.match(seen) {
		return false
	}
	l.made = l.made.update(seen, l.log)
	return true
}

// folderEvents collects the paths of the policy files that change in one folder. The zero value collects nothing.
type folderEvents struct {
	watcher *fsnotify.Watcher
	// watched is the folder as it was when its watch began.
	watched os.FileInfo

	mu    sync.Mutex
	paths sets.Set[string]
	lost  bool
}

// start collects events until stop is called. It works only on Linux, because elsewhere a watch keeps every file of the folder open.
func (e *folderEvents) start() (stop func(), err error) {
	if runtime.GOOS != "linux" {
		return func() {}, nil
	}
	e.watcher, err = fsnotify.NewWatcher()
	if err != nil {
		return func() {}, err
	}
	e.paths = sets.New[string]()
	var collecting sync.WaitGroup
	collecting.Go(func() {
		for event := range e.watcher.Events {
			if manifest.IsPolicyFile(event.Name) {
				e.mu.Lock()
				e.paths.Insert(event.Name)
				e.mu.Unlock()
			}
		}
	})
	collecting.Go(func() {
		for range e.watcher.Errors {
			e.mu.Lock()
			e.lost = true
			e.mu.Unlock()
		}
	})
	return func() {
		_ = e.watcher.Close() // The watcher is no longer needed, so an error does not matter.
		collecting.Wait()
	}, nil
}

// take returns the paths that have changed since the last call. complete is false if events are known to be missing: the
// kernel's queue has overflowed, or the folder is new.
func (e *folderEvents) take(folder string) (paths []string, complete bool) {
	if e.watcher == nil {
		return nil, true
	}
	isNew := e.follow(folder)
	e.mu.Lock()
	defer e.mu.Unlock()
	paths = e.paths.UnsortedList()
	complete = !isNew && !e.lost
	e.paths.Clear()
	e.lost = false
	return paths, complete
}

// follow moves the watch to the folder that is now at a path, and reports whether the folder has been made, replaced or removed.
func (e *folderEvents) follow(folder string) bool {
	earlier := e.watched
	e.watched, _ = os.Stat(folder) // The folder does not exist until the first object is made.
	if os.SameFile(earlier, e.watched) && len(e.watcher.WatchList()) > 0 {
		return false
	}
	_ = e.watcher.Remove(folder) // This fails if the folder was removed, which has already ended its watch.
	return e.watcher.Add(folder) == nil || earlier != nil && e.watched == nil
}
