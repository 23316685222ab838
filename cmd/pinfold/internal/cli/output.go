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

// format is the value of -o.
type format string

const markdown format = "markdown"

// formatFlag sets a format to one of those that a command has.
type formatFlag struct {
	chosen  *format
	choices []string
}

// add gives a command -o, with table, json and any others.
func (f *format) add(cmd *cobra.Command, others ...format) {
	*f = "table"
	flag := formatFlag{chosen: f, choices: []string{"table", "json"}}
	for _, other := range others {
		flag.choices = append(flag.choices, string(other))
	}
	cmd.Flags().VarP(flag, "output", "o", strings.Join(flag.choices, " or "))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(flag.choices, cobra.ShellCompDirectiveNoFileComp)))
}

func (f formatFlag) String() string { return string(*f.chosen) }

func (formatFlag) Type() string { return "format" }

func (f formatFlag) Set(value string) error {
	*f.chosen = format(value)
	if !slices.Contains(f.choices, value) {
		return errors.New("write " + strings.Join(f.choices, " or "))
	}
	return nil
}

// show prints value as JSON, or else has forPeople print it.
func show[T any](cmd *cobra.Command, f format, value T, forPeople func(out io.Writer)) error {
	if f != "json" {
		forPeople(cmd.OutOrStdout())
		return nil
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// printable spells out whatever in users' text could drive a terminal, or pass for another line.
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
	_ = table.Flush() // It writes to memory.
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
}
