package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/polarsk/transceiver/internal/store/run"
)

// programs measures the sample rates of whole processes.
func (b *bench) programs() error {
	flat, err := flatChannel()
	if err != nil {
		return err
	}
	b.row("Figure", "Measured", "Target", "Peer")
	for _, step := range []func(channel) error{b.receive, b.receivePortably, b.search, b.transmit, b.loopback, b.ber} {
		if err := step(flat); err != nil {
			return err
		}
	}
	return nil
}

// receiveMsps returns the rate by the wall clock.
func (b *bench) receiveMsps(air recording, rxd command) (float64, error) {
	r, err := b.best(rxd, byWall)
	if err == nil && !rxd.mayMiss {
		err = air.arrived(b.path("output"))
	}
	return air.msamples / r.wall.Seconds(), err
}

func (b *bench) receive(c channel) error {
	air, err := b.record("air", c, b.payloadBytes)
	if err != nil {
		return err
	}
	one, err1 := b.receiveMsps(air, b.rxd(air, 1))
	two, err2 := b.receiveMsps(air, b.rxd(air, 2))
	if err := cmp.Or(err1, err2, remove(air.files()...)); err != nil {
		return err
	}
	b.row("rxd, flat, one core", fmt.Sprintf("%.1f Msample/s", one), "", b.gnuRadio().versus("chain_msps", one))
	b.row("rxd, flat, two cores", fmt.Sprintf("%.1f Msample/s", two), "", "")
	return nil
}

func (b *bench) receivePortably(c channel) error {
	if b.portable == "" {
		return nil
	}
	air, err := b.record("air", c, b.payloadBytes/10)
	if err != nil {
		return err
	}
	rxd := b.rxd(air, 2)
	rxd.args[0] = filepath.Join(b.portable, "rxd")
	msps, err := b.receiveMsps(air, rxd)
	if err := cmp.Or(err, remove(air.files()...)); err != nil {
		return err
	}
	b.row("rxd without vector kernels, two cores", fmt.Sprintf("%.1f Msample/s", msps), "", "")
	return nil
}

func (b *bench) search(c channel) error {
	c.Sim.TX.GainDB = []float64{-100} // far below the noise
	air, err := b.record("air", c, b.payloadBytes)
	if err != nil {
		return err
	}
	rxd := b.rxd(air, 1)
	rxd.mayMiss = true
	msps, err := b.receiveMsps(air, rxd)
	if err := cmp.Or(err, remove(air.files()...)); err != nil {
		return err
	}
	b.row("rxd searching noise, one core", fmt.Sprintf("%.1f Msample/s", msps), searchTargetMsps, b.liquidIdle().versus("idle_msps", msps))
	return nil
}

func (b *bench) transmit(channel) error {
	p, err := b.writePayload(b.payloadBytes)
	if err != nil {
		return err
	}
	air := recording{base: b.path("sent")}
	txd := b.program("txd", "--input", p.path, "--radio", "sigmf:"+air.base)
	txd.outputs = air.files()
	r, err1 := b.best(txd, byCPU)
	info, err2 := os.Stat(air.files()[0])
	if err := cmp.Or(err1, err2, remove(air.files()...)); err != nil {
		return err
	}
	msps := float64(info.Size()) / sampleBytes / 1e6 / r.cpu.Seconds()
	b.row("txd into a recording", fmt.Sprintf("%.1f Msample per CPU-second", msps), "", b.liquid().versus("tx_msps", msps))
	return nil
}

func (b *bench) loopback(channel) error {
	p, err := b.writePayload(b.payloadBytes)
	if err != nil {
		return err
	}
	output, summary := b.path("output"), b.path("summary.json")
	loopback := b.program("polarsk", "loopback", "--input", p.path, "--output", output, "--summary", summary)
	loopback.outputs = []string{output, summary}
	r, err := b.best(loopback, byWall)
	if err != nil {
		return err
	}
	var s run.Summary
	text, err := os.ReadFile(summary)
	if err = cmp.Or(err, json.Unmarshal(text, &s), p.arrived(output)); err != nil {
		return err
	}
	b.row("polarsk loopback", fmt.Sprintf("%.1f times real time", float64(s.Samples)/float64(s.SampleRateHz)/r.wall.Seconds()), "", "")
	return nil
}

func (b *bench) ber(channel) error {
	const points, symbols = 5, 4e6
	r, err := b.best(b.program("polarsk", "ber", "--snr", fmt.Sprintf("0:5:%d", 5*(points-1)), "--symbols", fmt.Sprint(symbols)), byCPU)
	if err != nil {
		return err
	}
	b.row("polarsk ber", fmt.Sprintf("%.1f Msymbol per CPU-second", points*symbols/1e6/r.cpu.Seconds()), "", "")
	return nil
}
