package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	typedcorev1 "k8s.io/client-go/kubernetes/typed/core/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/audit"
)

// auditReader prints the entries that pass its filters. It is safe for concurrent use.
type auditReader struct {
	events, outcomes, users []string
	namespace, format       string

	sawEntry atomic.Bool

	mu      sync.Mutex
	out     io.Writer
	printed bool
}

func auditCommand() *cobra.Command {
	var flags placeFlags
	var follow bool
	reader := &auditReader{}
	cmd := &cobra.Command{
		Use:     "audit [-f LOG]",
		Short:   "Show decisions and events, from log files or from the pods of a cluster",
		Example: "  pinfold audit -f audit.log --outcome refused --user alice\n  pinfold audit -n drive --event sign_out,change --follow -o json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := errors.Join(oneOf("--event", reader.events, audit.Events), oneOf("--outcome", reader.outcomes, audit.Outcomes)); err != nil {
				return err
			}
			reader.out = cmd.OutOrStdout()
			reader.format = formatOf(cmd)
			reader.namespace = flags.namespaceName
			if len(flags.paths) > 0 {
				return reader.readFiles(flags.paths, cmd.InOrStdin(), cmd.ErrOrStderr())
			}
			c, err := flags.connect()
			if err != nil {
				return err
			}
			reader.namespace = c.within
			return reader.readPods(cmd.Context(), c, follow)
		},
	}
	flags.add(cmd)
	cmd.Flags().Lookup("filename").Usage = "a log, or - for standard input; without it, the cluster's sidecars and operator"
	cobra.CheckErr(cmd.Flags().MarkHidden("state"))
	addFormat(cmd)
	cmd.Flags().StringSliceVar(&reader.events, "event", nil, "only these events: "+strings.Join(audit.Events, ", "))
	cmd.Flags().StringSliceVar(&reader.outcomes, "outcome", nil, "only decisions with these outcomes: "+strings.Join(audit.Outcomes, ", "))
	cmd.Flags().StringArrayVar(&reader.users, "user", nil, "only what this user did; may be repeated")
	cmd.Flags().BoolVar(&follow, "follow", false, "keep reading the pods' logs")
	cmd.MarkFlagsMutuallyExclusive("filename", "follow")
	return cmd
}

func oneOf(flag string, values, known []string) error {
	for _, value := range values {
		if !slices.Contains(known, value) {
			return usagef("%s %q: write one of %s", flag, value, strings.Join(known, ", "))
		}
	}
	return nil
}

func (r *auditReader) readFiles(paths []string, stdin io.Reader, stderr io.Writer) error {
	for _, path := range paths {
		in := io.NopCloser(stdin)
		if path != "-" {
			file, err := os.Open(path)
			if err != nil {
				return usageError{err}
			}
			in = file
		}
		if err := errors.Join(r.read(in), in.Close()); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	if !r.sawEntry.Load() {
		fmt.Fprintln(stderr, "warning: no line of that is an audit entry: pinfold run writes those to its standard output")
	}
	return nil
}

// readPods reads the logs of the namespace's sidecars and, if the user may list its pods, of the operator.
func (r *auditReader) readPods(ctx context.Context, c *cluster, follow bool) error {
	core, err := typedcorev1.NewForConfig(c.config)
	if err != nil {
		return err
	}
	sidecars, err := core.Pods(c.within).List(ctx, metav1.ListOptions{LabelSelector: v1alpha1.LabelGate})
	if err != nil {
		return err
	}
	operators, err := core.Pods("").List(ctx, metav1.ListOptions{LabelSelector: "app.kubernetes.io/name=pinfold,app.kubernetes.io/component=operator"})
	if apierrors.IsForbidden(err) {
		operators = &corev1.PodList{}
	} else if err != nil {
		return err
	}
	if len(sidecars.Items)+len(operators.Items) == 0 {
		return fmt.Errorf("no pod in the namespace %s has the label %s: check -n, or name a log with -f", c.within, v1alpha1.LabelGate)
	}
	var group errgroup.Group
	if !follow {
		group.SetLimit(1)
	}
	for i, pod := range slices.Concat(sidecars.Items, operators.Items) {
		container := map[bool]string{true: "pinfold-sidecar", false: "operator"}[i < len(sidecars.Items)]
		group.Go(func() error {
			log, err := core.Pods(pod.Namespace).GetLogs(pod.Name, &corev1.PodLogOptions{Container: container, Follow: follow}).Stream(ctx)
			if err != nil {
				return fmt.Errorf("the log of %s: %w", pod.Name, err)
			}
			return errors.Join(r.read(log), log.Close())
		})
	}
	err = group.Wait()
	if ctx.Err() == nil {
		return err
	}
	return nil
}

// read prints the wanted entries of a log. It skips lines that are not audit entries, because a pod's log has other lines too.
func (r *auditReader) read(in io.Reader) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, 16<<20)
	for lines.Scan() {
		var entry audit.Entry
		// kubectl logs can put a time and a pod's name before the JSON.
		line := lines.Text()[max(0, strings.IndexByte(lines.Text(), '{')):]
		if json.Unmarshal([]byte(line), &entry) != nil || entry.Version <= 0 {
			continue
		}
		r.sawEntry.Store(true)
		if r.wants(&entry) {
			r.print(&entry, line)
		}
	}
	return lines.Err()
}

func (r *auditReader) wants(e *audit.Entry) bool {
	passes := func(wanted []string, value string) bool { return len(wanted) == 0 || slices.Contains(wanted, value) }
	return passes(r.events, e.Event) && passes(r.outcomes, e.Outcome) && passes(r.users, cmp.Or(e.Subject, e.By)) && (r.namespace == "" || e.Namespace == r.namespace)
}

// print prints one entry. The columns have fixed widths, because a followed log has no last row to wait for.
func (r *auditReader) print(e *audit.Entry, line string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.format == "json" {
		fmt.Fprintln(r.out, line)
		return
	}
	const columns = "%-20s  %-14s  %-20s  %-18s  %s\n"
	if !r.printed {
		r.printed = true
		fmt.Fprintf(r.out, columns, "TIME", "EVENT", "USER", "RESULT", "WHAT")
	}
	what := e.Method + " " + e.Path
	if len(e.Parameters) > 0 {
		what += "?" + strings.Join(e.Parameters, "&")
	}
	if e.Event == audit.EventChange {
		what = e.Kind + "/" + e.Name
	}
	fmt.Fprintf(r.out, columns, e.Time.Format(time.RFC3339), printable(cmp.Or(e.Outcome, e.Event)), printable(cmp.Or(e.Subject, e.By, "-")),
		printable(cmp.Or(e.Code, e.Action, e.Reason, "-")), printable(what))
}
