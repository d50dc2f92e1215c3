package main

import (
	"cmp"
	"fmt"
	"regexp"
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
)

const tableFrames = 1000

// channelTable measures rxd's payload rate on each channel, and where its time goes.
func (b *bench) channelTable() error {
	const aboveCapacityDB = 1.5
	flat, err := flatChannel()
	if err != nil {
		return err
	}
	room := flat.inRoom()
	capacityDB, err := room.capacitySNRdB()
	if err != nil {
		return err
	}
	b.row("Recording", "SNR, dB", "Delivered", "Passes", "Mbit/CPU-s", "x liquid-dsp", "Target", "Read", "Search", "Estimate", "Detect", "Decode", "Rest", "Serial")
	for _, row := range []struct {
		name, target string
		channel
	}{
		{"flat, with offsets", "13", flat},
		{"every fault, ci16", "7", flat.withEveryFault().at(32)},
		{"room, spread 2 symbols", "5", room.at(26)},
		{fmt.Sprintf("room, capacity + %g dB", aboveCapacityDB), "-", room.at(capacityDB + aboveCapacityDB)},
	} {
		if err := b.channelRow(row.name, row.target, row.channel); err != nil {
			return err
		}
	}
	if mbps, ok := b.liquid().figures["rx_mbps"]; ok {
		b.row("liquid-dsp", "40", "", "", fmt.Sprintf("%.2f", mbps), "1")
	}
	return nil
}

func (b *bench) channelRow(name, target string, c channel) error {
	air, err := b.record(c, tableFrames*c.PayloadBytes)
	if err != nil {
		return err
	}
	delivered, passes, err := b.countFrames(air)
	if err != nil {
		return err
	}
	rxd := b.rxd(air, 1, "--verbose")
	rxd.mayMiss = delivered < tableFrames
	r, err := b.best(rxd, byCPU)
	if err == nil && !rxd.mayMiss {
		err = air.arrived(b.path("output"))
	}
	if err != nil {
		return err
	}
	shares, err := profile(r)
	if err != nil {
		return err
	}
	if r.wall > r.cpu*6/5 {
		b.note("Other work took turns on rxd's core, so the shares of its stages are rough.")
	}
	mbps := float64(8*delivered*c.PayloadBytes) / 1e6 / r.cpu.Seconds()
	cells := []string{
		name, fmt.Sprintf("%.1f", c.Sim.SNRdB), fmt.Sprint(delivered), fmt.Sprintf("%.2f", passes),
		fmt.Sprintf("%.1f", mbps), b.liquid().multiple("rx_mbps", mbps), target,
	}
	for _, share := range shares {
		cells = append(cells, fmt.Sprintf("%.0f%%", 100*share))
	}
	b.row(cells...)
	return remove(air.files()...)
}

// countFrames takes a run of its own, because the log costs time.
func (b *bench) countFrames(air recording) (delivered int, meanPasses float64, _ error) {
	log := b.path("frames.jsonl")
	rxd := b.rxd(air, 0, "--log", log)
	rxd.mayMiss = true
	if _, err := b.run(rxd); err != nil {
		return 0, 0, err
	}
	var seen, passes int
	for f, err := range run.ReadLog(log) {
		if err != nil {
			return 0, 0, err
		}
		if seen, passes = seen+1, passes+f.Passes; f.OK {
			delivered++
		}
	}
	return delivered, float64(passes) / float64(seen), nil
}

var stageLine = regexp.MustCompile(`read=(\S+) search=(\S+) estimate=(\S+) detect=(\S+) decode=(\S+)`)

// profile returns the shares of an rxd --verbose on one core: each stage, the rest, and all that
// is serial. The stages are timed by the wall clock, so the whole is too.
func profile(r result) (shares []float64, _ error) {
	match := stageLine.FindStringSubmatch(r.stderr)
	if match == nil {
		return nil, fmt.Errorf("rxd did not log its time by stage:\n%s", r.stderr)
	}
	rest := 1.0
	var failed error
	for _, text := range match[1:] {
		spent, err := time.ParseDuration(text)
		share := spent.Seconds() / r.wall.Seconds()
		shares, rest, failed = append(shares, share), rest-share, cmp.Or(failed, err)
	}
	return append(shares, rest, shares[1]+rest), failed
}
