package arq

import (
	"cmp"
	"encoding/binary"
	"math"
	"time"
)

type flags uint8

const (
	flagBound     flags = 1 << iota // to the peer that it names
	flagSearching                   // it has no peer, or hears none
	flagStored                      // it has stored the whole of the peer's stream
	flagRefused                     // it cannot
	flagAborted                     // it has given up its own stream
	flagSettled                     // it knows what became of that
)

// control is the payload of a control frame.
type control struct {
	from, to uint32
	flags    flags
	// lastCount is that of the last frame heard.
	lastCount uint16
	// Every frame before missing has arrived, and those before missing + room may be sent.
	missing uint32
	room    uint16
	// floor is the first frame that will yet be sent.
	floor uint32
	report
	// arrived has a bit for each frame after missing, the lowest bit of a byte first.
	arrived []byte
}

const controlBytes = 26

func (c control) has(f flags) bool { return c.flags&f != 0 }

func (c control) append(b []byte) []byte {
	be := binary.BigEndian
	b = append(be.AppendUint32(be.AppendUint32(b, c.from), c.to), byte(c.flags))
	b = be.AppendUint32(be.AppendUint16(be.AppendUint32(be.AppendUint16(b, c.lastCount), c.missing), c.room), c.floor)
	b = be.AppendUint16(b, uint16(int16(math.Round(64*max(-100, min(100, c.snrDB))))))
	b = be.AppendUint16(b, uint16(math.Round(min(math.MaxUint16, c.dopplerHz))))
	return append(append(b, byte(math.Round(16*c.easeDB))), c.arrived...)
}

func parseControl(b []byte) (c control, ok bool) {
	if len(b) < controlBytes {
		return c, false
	}
	be := binary.BigEndian
	c = control{
		from: be.Uint32(b), to: be.Uint32(b[4:]), flags: flags(b[8]), lastCount: be.Uint16(b[9:]),
		missing: be.Uint32(b[11:]), room: be.Uint16(b[15:]), floor: be.Uint32(b[17:]),
		report: report{float64(int16(be.Uint16(b[21:]))) / 64, float64(be.Uint16(b[23:])), float64(b[25]) / 16}, arrived: b[controlBytes:],
	}
	return c, c.from != 0 && c.room <= window && len(c.arrived) <= window/8
}

// control returns what this end has to say now.
func (e *Endpoint) control(now time.Duration) control {
	p := &e.pairing
	c := control{
		from: p.own, to: cmp.Or(p.peer, p.candidate), flags: e.in.verdict, lastCount: e.in.lastCount, floor: e.out.floor, report: e.gauge.report(),
	}
	c.missing, c.room, c.arrived = e.in.acknowledge()
	set := func(f flags, on bool) {
		if on {
			c.flags |= f
		}
	}
	set(flagBound, p.peer != 0)
	set(flagSearching, p.silent(now))
	set(flagAborted, e.out.stream == Aborted)
	set(flagSettled, e.out.stream == Stored || e.out.stream == Refused)
	return c
}

// takeControl takes one of the peer's. What it says of frames and streams stays true however late it is.
func (e *Endpoint) takeControl(now time.Duration, c control) {
	p := &e.pairing
	if !c.has(flagBound) {
		return
	}
	first := !p.confirmed && e.counts.Restarts == 0 // the wait until now was no stall
	e.news = e.news || !p.confirmed
	if p.confirmed, p.deaf = true, c.has(flagSearching); !p.deaf || first {
		p.upAt = now
	}
	e.chooser.take(e.lastHeard(c), c.report)
	e.in.skipTo(c.floor)
	e.in.aborted, e.in.settled = e.in.aborted || c.has(flagAborted), e.in.settled || c.has(flagSettled)
	e.acknowledged(now, c)
	switch s := &e.out.stream; {
	case *s == Ending && e.out.endSent && c.has(flagStored):
		*s, e.news = Stored, true
	case (*s == Open || *s == Ending) && c.has(flagRefused):
		*s, e.news = Refused, true
	}
}
