package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
)

// formatFlag is -o. It accepts only the formats that its command can print.
type formatFlag struct {
	chosen  string
	choices []string
}

// addFormat gives a command -o, with table, json and any other formats.
func addFormat(cmd *cobra.Command, others ...string) {
	choices := append([]string{"table", "json"}, others...)
	cmd.Flags().VarP(&formatFlag{chosen: "table", choices: choices}, "output", "o", strings.Join(choices, " or "))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}

// formatOf returns the value of -o, for a command that has called addFormat.
func formatOf(cmd *cobra.Command) string { return cmd.Flag("output").Value.String() }

func (f *formatFlag) String() string { return f.chosen }

func (*formatFlag) Type() string { return "format" }

func (f *formatFlag) Set(value string) error {
	f.chosen = value
	if !slices.Contains(f.choices, value) {
		return errors.New("write " + strings.Join(f.choices, " or "))
	}
	return nil
}

// show prints value as JSON under -o json. For any other format it calls forPeople.
func show[T any](cmd *cobra.Command, value T, forPeople func(out io.Writer)) error {
	if formatOf(cmd) != "json" {
		forPeople(cmd.OutOrStdout())
		return nil
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// printable escapes each character of untrusted text that could control a terminal, or fake a new line of output.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if strconv.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToGraphic(r), "'"))
		}
	}
	return out.String()
}

func printTable(out io.Writer, rows [][]string) {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for _, cell := range row {
			fmt.Fprint(table, printable(cell), "\t")
		}
		fmt.Fprintln(table)
	}
	_ = table.Flush() // Writing to memory cannot fail.
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
}
