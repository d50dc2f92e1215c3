package main

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"strconv"
)

const searchTargetMsps = "100"

// inMemory reports the Go benchmarks that have a target or a peer.
func (b *bench) inMemory() error {
	b.row("Figure", "Measured", "Target", "Peer")
	for _, row := range []struct {
		name, pkg, pattern, unit, target string
		peer                             func() peer
		peerKey                          string
	}{
		{"Transmitter", "./modem", "^BenchmarkTransmit$", "Msample/s", "150", b.liquid, "tx_msps"},
		{"Receiver searching noise", "./modem", "^BenchmarkReceive$/^noise$", "Msample/s", searchTargetMsps, b.liquidIdle, "idle_msps"},
		{"LDPC 1944, rate 1/2, 10 iterations", "./fec", "Decode10Iterations", "Mbit/s", "140", b.gnuRadio, "viterbi_mbps"},
		{"Hard sd, K=2, M=8, fixed channel", "./polarsk", "Detect/sd/K2M8-fixed/hard", "Msymbol/s", "", nil, ""},
		{"Soft sd, 8 bits, polarsk", "./polarsk", "Schemes/^8bits/polarsk/soft", "Msymbol/s", "", nil, ""},
		{"Soft sd, 8 bits, dual-qam", "./polarsk", "Schemes/^8bits/dual-qam/soft", "Msymbol/s", "", nil, ""},
		{"Soft sd, 8 bits, constellation file", "./polarsk", "Schemes/^8bits/file/soft", "Msymbol/s", "", nil, ""},
	} {
		rate, err := b.goBenchmark(row.pkg, row.pattern, row.unit)
		if err != nil {
			return err
		}
		var versus string
		if row.peer != nil {
			versus = row.peer().versus(row.peerKey, rate)
		}
		b.row(row.name, fmt.Sprintf("%.1f %s", rate, row.unit), row.target, versus)
	}
	return nil
}

// goBenchmark returns the highest value of one metric of one Go benchmark.
func (b *bench) goBenchmark(pkg, pattern, unit string) (best float64, _ error) {
	r, err := b.run(command{args: []string{cmp.Or(os.Getenv("GO"), "go"), "test", pkg, "-run", "^$", "-bench", pattern, "-cpu", "1", "-count", strconv.Itoa(b.runs)}})
	if err != nil {
		return 0, err
	}
	matches := regexp.MustCompile(`([0-9.]+) `+unit).FindAllStringSubmatch(r.stdout, -1)
	if len(matches) != b.runs {
		return 0, fmt.Errorf("%s in %s gave %d figures in %s, not %d", pattern, pkg, len(matches), unit, b.runs)
	}
	for _, match := range matches {
		value, err := strconv.ParseFloat(match[1], 64)
		if err != nil {
			return 0, err
		}
		best = max(best, value)
	}
	return best, nil
}
