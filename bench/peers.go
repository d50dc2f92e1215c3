package main

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
)

// peers are the programs in bench/peers. Each runs when it is first asked for.
type peers struct {
	liquid, liquidIdle, gnuRadio func() peer
	runLiquid                    func() peer // once more each time
}

// peer holds the best of each figure that a program printed.
type peer struct {
	name    string
	figures map[string]float64 // empty if it could not run
}

// best returns q with the better of each figure.
func (p peer) best(q peer) peer {
	for key, value := range q.figures {
		q.figures[key] = max(value, p.figures[key])
	}
	return q
}

type peerSpec struct {
	name, debianPackage, about string
	build                      []string
	command
	runs int
}

func (b *bench) preparePeers() {
	once := func(spec peerSpec) func() peer { return sync.OnceValue(func() peer { return b.runPeer(spec) }) }
	program := b.path("liquid_link")
	liquid := func(part string, runs int) peerSpec {
		return peerSpec{
			name: "liquid-dsp", debianPackage: "libliquid-dev", about: "flexframe with uncoded 16-QAM. Debian builds it without AVX.",
			build:   []string{cmp.Or(os.Getenv("CC"), "cc"), "-O2", "-o", program, "bench/peers/liquid_link.c", "-lliquid", "-lm"},
			command: command{args: []string{program, part}, cores: 1}, runs: runs,
		}
	}
	// The slow ones run once, as each already prints a median.
	b.liquid, b.liquidIdle = once(liquid("link", b.runs)), once(liquid("idle", 1))
	b.runLiquid = func() peer { return b.runPeer(liquid("link", 1)) }
	b.gnuRadio = once(peerSpec{
		name: "GNU Radio", debianPackage: "gnuradio", about: "a QPSK synchronization chain, and the K=7 Viterbi decoder.",
		command: command{args: []string{cmp.Or(os.Getenv("PYTHON"), "python3"), "bench/peers/gr_bench.py"}}, runs: 1,
	})
}

// runPeer reads "name value" lines.
func (b *bench) runPeer(spec peerSpec) peer {
	var err error
	if spec.build != nil {
		_, err = b.run(command{args: spec.build})
	}
	var printed string
	for i := 0; i < spec.runs && err == nil; i++ {
		var r result
		r, err = b.run(spec.command)
		printed += r.stdout
	}
	if err != nil {
		b.note(fmt.Sprintf("%s was skipped; it needs Debian's %s. %v", spec.name, spec.debianPackage, err))
		return peer{}
	}
	p := peer{name: spec.name, figures: map[string]float64{}}
	for line := range strings.Lines(printed) {
		key, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		if key == "version" {
			b.note(fmt.Sprintf("%s %s: %s", spec.name, text, spec.about))
		} else if value, err := strconv.ParseFloat(text, 64); err == nil {
			p.figures[key] = max(p.figures[key], value)
		}
	}
	return p
}

// multiple returns ours over one of the peer's figures.
func (p peer) multiple(key string, ours float64) string {
	if theirs, ok := p.figures[key]; ok {
		return fmt.Sprintf("%.1f", ours/theirs)
	}
	return "-"
}

// versus sets one of the peer's figures beside ours.
func (p peer) versus(key string, ours float64) string {
	if theirs, ok := p.figures[key]; ok {
		return fmt.Sprintf("%s %.3g (ours is %s times that)", p.name, theirs, p.multiple(key, ours))
	}
	return ""
}
