// Bench measures whole txd, rxd and polarsk processes with their default
// settings, and liquid-dsp and GNU Radio in the same run. `make bench` builds
// the programs and runs it from the top of the checkout.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"text/tabwriter"
)

type bench struct {
	ctx                context.Context
	bin, portable      string // folders of programs
	dir                string // for recordings
	runs, payloadBytes int
	liquid, gnuRadio   peer
	table              *tabwriter.Writer
}

func main() {
	var b bench
	flag.StringVar(&b.bin, "bin", "bin", "`folder` of txd, rxd and polarsk")
	flag.StringVar(&b.portable, "purego", "", "`folder` of an rxd built with the purego tag")
	flag.IntVar(&b.runs, "runs", 3, "runs of each command; the median counts")
	flag.IntVar(&b.payloadBytes, "bytes", 10e6, "payload of the long recording, which takes 85 times as much temporary space")
	flag.Parse()
	if b.runs < 1 || b.payloadBytes < 1e5 || b.payloadBytes > 1e9 {
		fmt.Fprintln(os.Stderr, "bench: -runs must be at least 1, and -bytes from 100000 to 1000000000")
		os.Exit(2)
	}
	if err := b.measure(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) measure() (err error) {
	var stop context.CancelFunc
	b.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if b.dir, err = os.MkdirTemp("", "polarsk-bench"); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, remove(b.dir)) }()

	b.table = tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(b.table, "Figure\tMeasured\tPeer")
	b.runPeers()
	for _, step := range []func() error{b.receive, b.search, b.transmit, b.loopback, b.kernels} {
		if err := step(); err != nil {
			return cmp.Or(b.table.Flush(), err)
		}
	}
	if err := b.table.Flush(); err != nil {
		return err
	}
	fmt.Printf("\nMedians of %d on %d cores (%s/%s). Rates are for each of PolarSK's two channels; the peers have one.\n%s\n%s\n",
		b.runs, runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, b.liquid.note, b.gnuRadio.note)
	return nil
}

func (b *bench) row(name, measured string, peers ...string) {
	fmt.Fprintf(b.table, "%s\t%s\t%s\n", name, measured, strings.Trim(strings.Join(peers, "; "), "; "))
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) program(name string, args ...string) command {
	return command{args: append([]string{filepath.Join(b.bin, name)}, args...)}
}
