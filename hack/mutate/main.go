// Command mutate removes each condition of a Rego library in turn, and fails unless one of the
// library's tests goes red every time. Its argument is the library's folder.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"runtime"
	"runtime/debug"

	"golang.org/x/sync/errgroup"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: mutate FOLDER")
	}
	// The heap is small, and nearly all that a compile allocates is garbage at once.
	debug.SetGCPercent(800)
	if err := run(context.Background(), os.Args[1], os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, folder string, out io.Writer) error {
	lib, err := load(folder)
	if err != nil {
		return err
	}
	if err := lib.test(ctx); err != nil {
		return fmt.Errorf("the unchanged library does not pass: %w", err)
	}
	conditions := lib.conditions()
	if len(conditions) == 0 {
		return fmt.Errorf("%s has no conditions", folder)
	}
	fates := make([]fate, len(conditions))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, c := range conditions {
		group.Go(func() (err error) {
			fates[i], err = lib.try(ctx, c)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return report(out, conditions, fates)
}

func report(out io.Writer, conditions []condition, fates []fate) error {
	counts := map[fate]int{}
	for i, c := range conditions {
		counts[fates[i]]++
		if fates[i] == survived {
			fmt.Fprintf(out, "%s:%d: no test needs %s\n", c.file, c.expr.Location.Row, c.expr.Location.Text)
		}
	}
	fmt.Fprintf(out, "%d conditions: %d caught when removed, %d caught when negated, %d bind a variable that the rule needs, %d survived\n",
		len(conditions), counts[caughtRemoved], counts[caughtNegated], counts[binding], counts[survived])
	if counts[survived] > 0 {
		return fmt.Errorf("%d survived: add a test that fails without each, or delete it", counts[survived])
	}
	return nil
}
