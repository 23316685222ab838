// Command drive serves the example app in a pod: on loopback, where only Envoy reaches it.
package main

import (
	"context"
	"log"
	"os"

	"pinfold.dev/pinfold/examples/drive/app"
)

func main() {
	dir, err := os.MkdirTemp("", "drive-")
	if err != nil {
		log.Fatal(err)
	}
	if _, err := app.Serve(context.Background(), dir, "127.0.0.1:3000"); err != nil {
		log.Fatal(err)
	}
	select {}
}
