// Package app is txd, rxd and polarsk as a library. A program of your own is one call,
// with the parts that you add:
//
//	func main() { app.Polarsk(app.Estimator("mean", "one matrix a frame", newMean)) }
//
// A part's name then works wherever a built-in one does: in flags and settings files, help
// and completion, sweeps, shards and run folders. examples/ownlab is such a program.
//
// For experiments that no command covers, [ReadSettings] gives the modem and the simulator
// as the programs would set them up. The Example in lab_test.go compares two receivers.
package app

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/app/internal/labcmd"
	"github.com/polarsk/transceiver/app/internal/linkcmd"
)

// Txd runs the transmitter with the process's arguments, and exits.
func Txd(parts ...Part) { launch(linkcmd.NewTxd, parts) }

// Rxd runs the receiver with the process's arguments, and exits.
func Rxd(parts ...Part) { launch(linkcmd.NewRxd, parts) }

// Polarsk runs the lab tool with the process's arguments, and exits.
func Polarsk(parts ...Part) { launch(labcmd.NewPolarsk, parts) }

func launch(newCommand func() *cobra.Command, parts []Part) {
	if err := Add(parts...); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", filepath.Base(os.Args[0]), err)
		os.Exit(cli.StatusFailed)
	}
	cli.Main(newCommand()) // made only now, so that its help names the parts
}
