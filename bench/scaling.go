package main

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"syscall"
)

const (
	maxTimeRatio = 11
	// maxMemoryRatio leaves room for when the garbage collector happens to run.
	maxMemoryRatio = 1.2
)

// pair holds something for the short input, and for the one ten times as long.
type pair[T any] [2]T

// scaling measures how time and memory grow with the input.
func (b *bench) scaling() error {
	flat, err := flatChannel()
	if err != nil {
		return err
	}
	// Nodes run in real time, and an export briefly takes four times the space of its samples.
	bytes, room := b.payloadBytes/4, flat.inRoom().at(26)
	room.datatype = "ci16_le"
	short, err1 := b.record("short", room, bytes/10)
	long, err2 := b.record("long", room, bytes)
	if err := cmp.Or(err1, err2); err != nil {
		return err
	}
	b.row("Program", "Payload, MB", "CPU-seconds", "Ratio", "Peak memory, MB", "Verdict")
	export := b.path("frames.npz")
	for _, row := range []struct {
		name    string
		command func(recording) command
	}{
		{"rxd", func(air recording) command { return b.rxd(air, 0) }},
		{"polarsk sound", func(air recording) command { return b.program("polarsk", "sound", air.base) }},
		{"rxd --export", func(air recording) command { return b.rxd(air, 0, "--export", export) }},
	} {
		var results pair[[]result]
		for range b.runs { // in turns, since a machine's speed drifts
			for i, air := range []recording{short, long} {
				c := row.command(air)
				c.mayMiss, c.outputs = true, append(c.outputs, export) // a rare lost frame changes no cost
				r, err := b.run(c)
				if err != nil {
					return err
				}
				results[i] = append(results[i], r)
			}
		}
		b.scalingRow(row.name, bytes, results)
	}
	return cmp.Or(remove(slices.Concat(short.files(), long.files(), []string{export})...), b.scaleNodes(bytes))
}

func (b *bench) scaleNodes(bytes int) error {
	var sender, receiver pair[[]result]
	for i, size := range []int{bytes / 10, bytes} {
		sent, received, err := b.runNodes(size)
		if err != nil {
			return err
		}
		sender[i], receiver[i] = []result{sent}, []result{received}
	}
	b.scalingRow("polarsk node, sending", bytes, sender)
	b.scalingRow("polarsk node, receiving", bytes, receiver)
	return nil
}

// runNodes carries a file between two nodes over the simulator.
func (b *bench) runNodes(bytes int) (sent, received result, _ error) {
	p, err1 := b.writePayload(bytes)
	address, err2 := freeAddress()
	if err := cmp.Or(err1, err2); err != nil {
		return sent, received, err
	}
	both := *b // a node that fails must not leave the other waiting
	var fail context.CancelCauseFunc
	both.ctx, fail = context.WithCancelCause(b.ctx)
	defer fail(nil)
	node := func(r *result, flags ...string) {
		var err error
		// The mode is fixed, since a node's own choice depends on the machine's load.
		if *r, err = both.run(b.program("polarsk", append([]string{"node", "--radio", "sim:" + address, "--k", "2", "--m", "4"}, flags...)...)); err != nil {
			fail(err)
		}
	}
	var nodes sync.WaitGroup
	nodes.Go(func() { node(&sent, "--role", "a", "--input", p.path) })
	node(&received, "--role", "b", "--output", b.path("output"))
	nodes.Wait()
	return sent, received, cmp.Or(context.Cause(both.ctx), p.arrived(b.path("output")))
}

func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

// scalingRow compares mean times: the best would favour the short input, which more often runs undisturbed.
func (b *bench) scalingRow(name string, bytes int, results pair[[]result]) {
	var cpuS, peak pair[float64]
	for i, runs := range results {
		for _, r := range runs {
			cpuS[i] += r.cpu.Seconds() / float64(len(runs))
		}
		peak[i] = slices.MaxFunc(runs, func(a, b result) int { return cmp.Compare(a.peakMB, b.peakMB) }).peakMB
	}
	var own syscall.Rusage
	verdict := "holds"
	switch {
	case peak[1] > maxMemoryRatio*peak[0]:
		verdict = "memory grows"
	case cpuS[1] > maxTimeRatio*cpuS[0]:
		verdict = "too slow"
	case syscall.Getrusage(syscall.RUSAGE_SELF, &own) != nil || peak[0] <= peakMB(&own):
		verdict = "time holds; bench's own memory may hide the peak"
	}
	b.row(name, fmt.Sprintf("%.3g to %.3g", float64(bytes)/1e7, float64(bytes)/1e6), fmt.Sprintf("%.2f to %.2f", cpuS[0], cpuS[1]),
		fmt.Sprintf("%.1f", cpuS[1]/cpuS[0]), fmt.Sprintf("%.0f to %.0f", peak[0], peak[1]), verdict)
}
