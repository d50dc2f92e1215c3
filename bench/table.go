package main

import (
	"cmp"
	"fmt"
	"regexp"
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
)

// The least that a default frame can cost, with 2,660 symbols in 2 × 5,320 samples, on a core that
// does 32 multiply-adds and moves 16 bytes from its second cache in a cycle, at 4 GHz:
//
//	stage                       multiply-adds   bytes moved   least, µs
//	read and split channels                 0       340,000           5
//	level, gain and mixer             110,000       340,000           5
//	preamble and header               120,000        30,000           1
//	matched filter                    340,000       130,000           3   twice that with echoes
//	track, and gather symbols          40,000       380,000           6
//	soft sphere decoder               350,000       150,000           3
//	LDPC check and CRC                      0        90,000           2
//	17 taps, 3 sweeps                 980,000             0           8   only with echoes
//	equalizer, 50 FFTs of 512       1,100,000       300,000           9   only with echoes
//
// That is 25 µs when flat and 45 with echoes. The rest is scalar work for each pilot, the output's
// system call, and the program's start.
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
	rows := []*tableRow{
		{name: "flat, with offsets", target: "13", channel: flat},
		{name: "every fault, ci16", target: "7", channel: flat.withEveryFault().at(32)},
		{name: "room, spread 2 symbols", target: "5", channel: room.at(26)},
		{name: fmt.Sprintf("room, capacity + %g dB", aboveCapacityDB), target: "-", channel: room.at(capacityDB + aboveCapacityDB)},
	}
	for i, row := range rows {
		if row.air, err = b.record(fmt.Sprint("row-", i), row.channel, tableFrames*row.PayloadBytes); err != nil {
			return err
		}
		if row.delivered, row.passes, err = b.countFrames(row.air); err != nil {
			return err
		}
	}
	// A shared machine's speed swings over seconds, so all take turns.
	liquid := peer{}
	for range b.runs {
		liquid = liquid.best(b.runLiquid())
		for _, row := range rows {
			if err := b.timeRow(row); err != nil {
				return err
			}
		}
	}
	b.liquid = func() peer { return liquid }
	b.row("Recording", "SNR, dB", "Delivered", "Passes", "Mbit/CPU-s", "x liquid-dsp", "Target", "Read", "Search", "Estimate", "Detect", "Decode", "Rest", "Serial")
	for _, row := range rows {
		if err := cmp.Or(b.printRow(row), remove(row.air.files()...)); err != nil {
			return err
		}
	}
	if mbps, ok := liquid.figures["rx_mbps"]; ok {
		b.row("liquid-dsp", "40", "", "", fmt.Sprintf("%.2f", mbps), "1")
	}
	return nil
}

type tableRow struct {
	name, target string
	channel
	air       recording
	delivered int
	passes    float64
	best      result
}

// timeRow runs rxd once more, and keeps the best run.
func (b *bench) timeRow(row *tableRow) error {
	rxd := b.rxd(row.air, 1, "--verbose")
	rxd.mayMiss = row.delivered < tableFrames
	r, err := b.run(rxd)
	if row.best.cpu == 0 || r.cpu < row.best.cpu {
		row.best = r
	}
	if err != nil || rxd.mayMiss {
		return err
	}
	return row.air.arrived(b.path("output"))
}

func (b *bench) printRow(row *tableRow) error {
	shares, err := profile(row.best)
	if err != nil {
		return err
	}
	if row.best.wall > row.best.cpu*6/5 {
		b.note("Other work took turns on rxd's core, so the shares of its stages are rough.")
	}
	mbps := float64(8*row.delivered*row.PayloadBytes) / 1e6 / row.best.cpu.Seconds()
	cells := []string{
		row.name, fmt.Sprintf("%.1f", row.Sim.SNRdB), fmt.Sprint(row.delivered), fmt.Sprintf("%.2f", row.passes),
		fmt.Sprintf("%.1f", mbps), b.liquid().multiple("rx_mbps", mbps), row.target,
	}
	for _, share := range shares {
		cells = append(cells, fmt.Sprintf("%.0f%%", 100*share))
	}
	b.row(cells...)
	return nil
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
