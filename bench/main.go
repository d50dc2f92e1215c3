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
	"slices"
	"strings"
	"text/tabwriter"
)

type bench struct {
	ctx                context.Context
	bin, portable      string // folders of programs
	dir                string // for recordings
	runs, payloadBytes int
	peers
	table *tabwriter.Writer
	notes []string // for the foot of the report
}

// group is a table of figures that can be measured alone.
type group struct {
	name, title string
	measure     func(*bench) error
}

var groups = []group{
	{"table", fmt.Sprintf("rxd on one core, %d frames. Serial is what other cores cannot take: Search and Rest.", tableFrames), (*bench).channelTable},
	{"programs", "Whole processes", (*bench).programs},
	{"memory", "Samples in memory, one core", (*bench).inMemory},
	{"scaling", fmt.Sprintf("Ten times the input may take %d times the CPU time, in the same memory", maxTimeRatio), (*bench).scaling},
}

func main() {
	var b bench
	var names []string
	for _, g := range groups {
		names = append(names, g.name)
	}
	flag.StringVar(&b.bin, "bin", "bin", "`folder` of txd, rxd and polarsk")
	flag.StringVar(&b.portable, "purego", "", "`folder` of an rxd built with the purego tag")
	flag.IntVar(&b.runs, "runs", 3, "runs of each command; the best counts")
	flag.IntVar(&b.payloadBytes, "bytes", 10e6, "payload of the long recording, which takes 85 times as much temporary space")
	only := flag.String("only", strings.Join(names, ","), "the `groups` of rows to measure")
	flag.Parse()
	chosen := strings.Split(*only, ",")
	if b.runs < 1 || b.payloadBytes < 1e5 || b.payloadBytes > 1e9 {
		exit(2, "-runs must be at least 1, and -bytes from 100000 to 1000000000")
	} else if flag.NArg() > 0 || slices.ContainsFunc(chosen, func(name string) bool { return !slices.Contains(names, name) }) {
		exit(2, "choose groups with -only and any of "+strings.Join(names, ","))
	}
	if err := b.measure(chosen); err != nil {
		exit(1, err.Error())
	}
}

func exit(status int, message string) {
	fmt.Fprintln(os.Stderr, "bench:", message)
	os.Exit(status)
}

func (b *bench) measure(chosen []string) (err error) {
	var stop context.CancelFunc
	b.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if b.dir, err = os.MkdirTemp("", "polarsk-bench"); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, remove(b.dir)) }()

	b.table = tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	b.preparePeers()
	for _, g := range groups {
		if !slices.Contains(chosen, g.name) {
			continue
		}
		fmt.Printf("%s: %s\n", g.name, g.title)
		if err := cmp.Or(g.measure(b), b.table.Flush()); err != nil {
			return err
		}
		fmt.Println()
	}
	fmt.Printf("Best of %d on %d cores (%s/%s). Rates are for each of PolarSK's two channels; the peers have one.\n",
		b.runs, runtime.NumCPU(), runtime.GOOS, runtime.GOARCH)
	for _, note := range b.notes {
		fmt.Println(note)
	}
	return nil
}

func (b *bench) row(cells ...string) { fmt.Fprintln(b.table, strings.Join(cells, "\t")) }

func (b *bench) note(text string) {
	if !slices.Contains(b.notes, text) {
		b.notes = append(b.notes, text)
	}
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) program(name string, args ...string) command {
	return command{args: append([]string{filepath.Join(b.bin, name)}, args...)}
}
