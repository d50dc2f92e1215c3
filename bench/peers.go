package main

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// peer holds what one of the programs in bench/peers printed.
type peer struct {
	name, note string
	figures    map[string]float64 // empty if it could not run
}

func (b *bench) runPeers() {
	liquid := b.path("liquid_link")
	b.liquid = b.runPeer("liquid-dsp", "libliquid-dev", "flexframe with uncoded 16-QAM. Debian builds it without AVX.",
		[]string{cmp.Or(os.Getenv("CC"), "cc"), "-O2", "-o", liquid, "bench/peers/liquid_link.c", "-lliquid", "-lm"}, []string{liquid})
	b.gnuRadio = b.runPeer("GNU Radio", "gnuradio", "a QPSK synchronization chain, and the K=7 Viterbi decoder.",
		[]string{cmp.Or(os.Getenv("PYTHON"), "python3"), "bench/peers/gr_bench.py"})
}

// runPeer runs the commands in turn, and reads "name value" lines from the last.
func (b *bench) runPeer(name, debianPackage, about string, commands ...[]string) peer {
	var out string
	for _, args := range commands {
		var err error
		if out, _, err = b.run(command{args: args}); err != nil {
			return peer{note: fmt.Sprintf("%s was skipped; it needs Debian's %s. %v", name, debianPackage, err)}
		}
	}
	p := peer{name: name, figures: map[string]float64{}}
	for line := range strings.Lines(out) {
		key, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		if key == "version" {
			p.note = fmt.Sprintf("%s %s: %s", name, text, about)
		} else if value, err := strconv.ParseFloat(text, 64); err == nil {
			p.figures[key] = value
		}
	}
	return p
}

// versus sets one of the peer's figures beside ours.
func (p peer) versus(key string, ours float64) string {
	theirs, ok := p.figures[key]
	if !ok {
		return ""
	}
	return fmt.Sprintf("%s %.3g (ours is %.1f times that)", p.name, theirs, ours/theirs)
}
