// Package crd embeds the generated CustomResourceDefinitions, so that programs can check objects as
// the API server would.
package crd

import "embed"

// Bases holds one definition a file, under bases/.
//
//go:embed bases/*.yaml
var Bases embed.FS
