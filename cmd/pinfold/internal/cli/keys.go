package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy/bundle"
)

func rotateKeysCommand() *cobra.Command {
	var flags placeFlags
	var keep int
	cmd := &cobra.Command{
		Use:   "rotate tickets|sessions|s3|assertion",
		Short: "Put a new signing key first, and keep the one before for verifying",
		Long: "Put a new signing key first, and keep the one before for verifying. Rotate again to drop that one.\n" +
			"After a leak, --keep 0 ends at once all that the old keys signed.\n" +
			"The assertion's new key has been published since the last rotation, so that an app which caches the key set already has it.",
		Example:   "  pinfold keys rotate tickets -f policy --state .state\n  pinfold keys rotate sessions --keep 0 -n drive",
		ValidArgs: []string{"tickets", "sessions", "s3", "assertion"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		RunE: func(cmd *cobra.Command, args []string) error {
			if keep < 0 || keep >= keyring.MaxKeys {
				return usagef("--keep must be from 0 to %d", keyring.MaxKeys-1)
			}
			p, gate, err := flags.compile(cmd)
			if err != nil {
				return err
			}
			id := keysOf(&gate.Bundle.Data.Gate, args[0])
			name, key, named := strings.Cut(string(id), "/")
			result := written{Kind: manifest.KindSecret, Name: name}
			change := func(old []byte) []byte { return id.Rotate(old, keep) }
			switch _, inFiles := p.(*files); {
			case id == "" && args[0] == "assertion" && gate.Bundle.Data.Gate.Assertion != nil:
				return errors.New("this Gate's assertion is signed with the app's own secret: change that in its Secret and in the app")
			case id == "":
				return fmt.Errorf("this Gate has no %s, and so no keys for that", args[0])
			case named:
				result.Where, err = p.setSecret(cmd.Context(), name, key, change)
			case inFiles:
				result.Kind = "file"
				result.Where = filepath.Join(flags.stateDir, name)
				err = rotateFile(flags.stateDir, result.Where, change)
			default:
				result.Name = operatorapi.SecretOfKey(gate.Bundle.Data.Gate.Name, name)
				result.Where, err = p.setSecret(cmd.Context(), result.Name, name, change)
			}
			if err != nil {
				return err
			}
			return show(cmd, result, func(out io.Writer) { fmt.Fprintf(out, "A new key for %s is first in %s.\n", args[0], result.Where) })
		},
	}
	flags.add(cmd)
	flags.addGate(cmd)
	addFormat(cmd)
	cmd.Flags().IntVar(&keep, "keep", 1, "how many of the old keys go on verifying")
	return cmd
}

// keysOf returns the ID of the Gate's signing keys for a purpose, or "" if the Gate has no such keys.
func keysOf(gate *bundle.Gate, purpose string) bundle.SecretID {
	switch {
	case purpose == "tickets":
		return gate.TicketKeys
	case purpose == "sessions" && gate.Sessions != nil:
		return gate.Sessions.Keys
	case purpose == "s3" && gate.S3Buckets != nil:
		return bundle.GeneratedS3Key
	case purpose == "assertion" && gate.Assertion != nil && gate.Assertion.Secret == "":
		return bundle.GeneratedAssertionKey
	}
	return ""
}

func rotateFile(stateDir, path string, change func([]byte) []byte) error {
	if stateDir == "" {
		return usagef("the Gate names no Secret for these keys, so pinfold run keeps them: give its --state")
	}
	err := manifest.Rewrite(path, func(old []byte) ([]byte, error) { return change(old), nil })
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("there is no %s: give the --state that pinfold run uses", path)
	}
	return err
}
