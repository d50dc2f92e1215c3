// Package transfer puts the frames of a one-way link back in order.
//
// A transfer is what one run of txd sends: frames numbered from 0 under a random
// id, in one or more passes, and then End frames that give their count. Numbers
// wrap at 2^32 on the air and are counted in 64 bits here. An Assembler delivers
// each payload once and in order, puts nothing in the place of a lost one, and
// accounts for every frame as good, bad or missed. A Gate before it keeps out stray
// frames of other transfers.
//
// Held frames replace the transfer under way after 64 of them, or after 0.25 s of its
// silence if they look like a restart: frame 0 and one more, two and an End frame, or
// 8. With none under way, a first frame waits for its second; a lone frame 0 is written
// after 0.25 s, or 1 s with --once. A header whose payload failed is believed only if it
// fits the transfer in progress or the next header agrees with it, so that a damaged
// header cannot end a transfer or invent one.
package transfer

import (
	"fmt"
	"strings"
)

// MaxRepeatedFrames is the most frames in a transfer that has several passes.
const MaxRepeatedFrames = 1 << 26

const (
	// maxRanges bounds the missing ranges that one Report names.
	maxRanges = 1000
	// maxReports bounds the finished transfers that are remembered.
	maxReports = 100
)

// Ending is how a transfer ended. End frames carry it in their step field.
type Ending uint8

const (
	// Whole means that everything was sent.
	Whole Ending = iota
	// CutShort means that the count includes frames that were never sent.
	CutShort
	// CutOpen is CutShort for an input of unknown length. The count is one more than were
	// sent, so that release 0.1.0 finds a frame missing too.
	CutOpen
)

// Frame is what a header says, and the payload if its CRC passed.
type Frame struct {
	Transfer uint32
	Number   uint32 // for an End frame, the count of frames
	End      bool
	Ending   Ending
	Last     bool
	// MorePasses is set in every pass but the final one.
	MorePasses bool
	// Stream marks test frames and datagrams, which are of use without the rest.
	Stream bool
	// Discard marks a payload that is counted but not delivered.
	Discard bool
	OK      bool
	Payload []byte
	// Soft is the soft bits of a frame that failed, for a later pass to add to. It may be nil.
	Soft []byte
}

// Counts counts data frames. OK, Bad and Missed count each frame once, however
// many passes carried it, so they add up to the frames sent.
type Counts struct {
	OK     int64 // delivered
	Bad    int64 // a header arrived, but never a good payload
	Missed int64 // never seen, known from the numbers of others
	Bytes  int64 // delivered

	MissedAtStart int64 // of Missed, those before the first frame heard
	MissedInGaps  int64 // of Missed, those next to samples that the host lost
	Recovered     int64 // of OK, those that filled a hole from a later pass
	Repeated      int64 // further copies of frames that were already settled
	Stray         int64 // headers that nothing bore out
}

// Range is the frames from First to Last, both included.
type Range struct{ First, Last int64 }

func (r Range) String() string {
	if r.First == r.Last {
		return fmt.Sprint(r.First)
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

// Report describes one transfer.
type Report struct {
	ID uint32
	// Frames is how many the transfer has, or at least has if not Ended.
	Frames int64
	// Ended says that the transmitter's word on the count arrived.
	Ended bool
	// CutShort says that the transmitter gave up, and Replaced that another took its place.
	CutShort, Replaced bool
	Stream             bool
	Bytes              int64
	// Lost counts the frames not delivered, and Missing names the first of them.
	Lost    int64
	Missing []Range
}

// Complete reports whether every frame was delivered.
func (r Report) Complete() bool { return r.Ended && r.Lost == 0 && !r.CutShort }

// MissingText names the frames that were not delivered, in at most limit ranges.
func (r Report) MissingText(limit int) string {
	var parts []string
	unnamed := r.Lost
	for _, m := range r.Missing[:min(limit, len(r.Missing))] {
		parts = append(parts, m.String())
		unnamed -= m.Last - m.First + 1
	}
	if unnamed > 0 {
		parts = append(parts, fmt.Sprintf("%d more", unnamed))
	}
	if !r.Ended && r.CutShort {
		parts = append(parts, fmt.Sprintf("%d onwards", r.Frames))
	} else if !r.Ended {
		parts = append(parts, fmt.Sprintf("%d onwards (the end was never heard)", r.Frames))
	}
	return strings.Join(parts, ", ")
}

func (r *Report) lose(first, count int64) {
	r.Lost += count
	if n := len(r.Missing); n > 0 && r.Missing[n-1].Last+1 == first {
		r.Missing[n-1].Last += count
	} else if n < maxRanges {
		r.Missing = append(r.Missing, Range{first, first + count - 1})
	}
}
