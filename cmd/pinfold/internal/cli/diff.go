package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/util/sets"

	"pinfold.dev/pinfold/cmd/pinfold/internal/diff"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
)

type diffFlags struct {
	policyFlags
	clusterFlags

	from       []string
	failOnGain bool
}

func diffCommand() *cobra.Command {
	var flags diffFlags
	cmd := &cobra.Command{
		Use:   "diff [--from PATH] -f PATH",
		Short: "Show who gains or loses what by a change of policy",
		Long: "Show who gains or loses what by a change of policy, at every Gate. It compares access, not text. What it cannot judge, it names and counts as a gain.\n" +
			"Without --from it compares the files with the cluster.",
		Example: "  pinfold diff --from old -f policy\n  pinfold diff -f policy -n drive --fail-on-gain -o markdown",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			changes, err := flags.compare(cmd)
			if err != nil {
				return err
			}
			report := struct {
				Gains   bool          `json:"gains"`
				Changes []diff.Change `json:"changes"`
			}{diff.HasGain(changes), changes}
			err = show(cmd, report, func(out io.Writer) { printChanges(out, changes, formatOf(cmd)) })
			return cmp.Or(err, failIf(report.Gains && flags.failOnGain))
		},
	}
	flags.addPaths(cmd)
	flags.add(cmd)
	addFormat(cmd, "markdown")
	cmd.Flags().StringArrayVar(&flags.from, "from", nil, "the earlier policy, as a file or a folder; may be repeated; without it, the cluster")
	cmd.Flags().BoolVar(&flags.failOnGain, "fail-on-gain", false, "exit with status 1 if anyone gains anything, or might")
	cmd.MarkFlagsMutuallyExclusive("from", "kubeconfig")
	cmd.MarkFlagsMutuallyExclusive("from", "context")
	return cmd
}

// byNamespace maps each namespace's name to its objects.
type byNamespace map[string]*policy.Objects

func (all byNamespace) hasGate() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(all)), func(objects *policy.Objects) bool { return len(objects.Gates) > 0 })
}

func (f *diffFlags) compare(cmd *cobra.Command) ([]diff.Change, error) {
	after, err := f.read(f.paths, cmd.ErrOrStderr())
	if err != nil {
		return nil, err
	}
	var before byNamespace
	if len(f.from) > 0 {
		// Mistakes in the earlier policy are not reported: they are already in effect, and the change did not cause them.
		before, err = f.read(f.from, nil)
	} else {
		before, after, err = f.readCluster(cmd, after)
	}
	if err != nil {
		return nil, err
	}
	if !before.hasGate() && !after.hasGate() {
		return nil, usagef("neither policy has a Gate, so nothing can be compared: check the paths, and the namespace")
	}
	changes := []diff.Change{}
	for _, name := range sets.List(sets.KeySet(before).Union(sets.KeySet(after))) {
		found, err := diff.Namespace(cmd.Context(), name, cmp.Or(before[name], &policy.Objects{}), cmp.Or(after[name], &policy.Objects{}), time.Now())
		if err != nil {
			return nil, err
		}
		changes = append(changes, found...)
	}
	return changes, nil
}

// read loads policy files. If problems is not nil, read prints the files' problems there, and fails on a mistake. A reference to a missing
// Secret is only a warning, because Secrets are kept outside the files.
func (f *diffFlags) read(paths []string, problems io.Writer) (byNamespace, error) {
	set, err := (&policyFlags{paths: paths, stateDir: f.stateDir}).load()
	if err != nil {
		return nil, err
	}
	if problems != nil {
		found := load.Check(set)
		for i := range found {
			if found[i].Class == diagnostic.Unresolved && strings.Contains(strings.ToLower(found[i].Field), "secretref") {
				found[i].Class = diagnostic.Warning
			}
		}
		if err := printProblems(problems, found); err != nil {
			return nil, err
		}
	}
	return f.place(set), nil
}

// place groups objects by namespace. With -n, files that name no namespace go into that namespace, and other namespaces are left out.
func (f *diffFlags) place(set *manifest.Set) byNamespace {
	all := byNamespace{}
	names := set.Namespaces()
	for _, name := range names {
		switch {
		case len(names) == 1 && explicit(name) == "":
			all[cmp.Or(f.namespaceName, name)] = load.Objects(set, name)
		case f.namespaceName == "" || f.namespaceName == name:
			all[name] = load.Objects(set, name)
		}
	}
	return all
}

// readCluster returns the cluster's objects in the namespaces of the files, before and after the files would be applied.
func (f *diffFlags) readCluster(cmd *cobra.Command, files byNamespace) (before, after byNamespace, _ error) {
	c, err := f.connect()
	if err != nil {
		return nil, nil, err
	}
	if len(files) == 0 || len(files) == 1 && files["default"] != nil {
		files = byNamespace{c.within: cmp.Or(files["default"], &policy.Objects{})}
	}
	before = byNamespace{}
	after = byNamespace{}
	for name, objects := range files {
		c.within = name
		before[name], err = c.objects(cmd.Context())
		if err != nil {
			return nil, nil, err
		}
		after[name] = diff.Applied(objects, before[name])
	}
	return before, after, nil
}

func printChanges(out io.Writer, changes []diff.Change, format string) {
	if len(changes) == 0 {
		fmt.Fprintln(out, "Nobody gains or loses anything.")
		return
	}
	rows := [][]string{{"GATE", "EFFECT", "WHO", "WHAT", "WHEN"}}
	for _, change := range changes {
		rows = append(rows, []string{change.Gate, string(change.Effect), change.Who, change.What, change.When()})
	}
	if format != "markdown" {
		printTable(out, rows)
		return
	}
	fmt.Fprint(out, "| Gate | Effect | Who | What | When |\n|---|---|---|---|---|\n")
	for _, row := range rows[1:] {
		fmt.Fprintf(out, "| %s | %s | %s | %s | %s |\n", asCode(row[0]), row[1], asCode(row[2]), asCode(row[3]), row[4])
	}
}

// asCode formats a Markdown table cell as code, so that no name in it can act as markup, mention a user or end the cell.
func asCode(text string) string {
	return "`" + strings.NewReplacer("`", `\x60`, "|", `\x7c`).Replace(printable(text)) + "`"
}
