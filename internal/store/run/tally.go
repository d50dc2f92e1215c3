package run

import (
	"cmp"
	"maps"
	"slices"

	"github.com/polarsk/transceiver/polarsk/stats"
)

// Bounds are the upper ends of 95% intervals for the bit error rates after and before
// decoding. They allow for errors that come in frames.
type Bounds struct {
	BERHi    Float `json:"ber_hi"`
	RawBERHi Float `json:"raw_ber_hi"`
}

// Point names the test frames of one mode at one step of one transfer's sweep.
type Point struct {
	Transfer uint32 `json:"transfer"`
	Mode     Mode   `json:"mode"`
	Step     int    `json:"step"`
}

// PointOf returns the point that a frame belongs to.
func PointOf(f *Frame) Point { return Point{f.Transfer, f.Mode, f.Step} }

// Bin counts the frames of a Point. A frame's own SNR does not place it: that measurement
// is noisy, and would sort the lucky frames from the unlucky.
type Bin struct {
	Point
	// SNRdB is the mean over the Frames that were seen.
	SNRdB     Float `json:"snr_db"`
	Frames    int64 `json:"frames"`
	FramesBad int64 `json:"frames_bad"`
	// FramesMissed leaves out those sent before the receiver started or lost with samples.
	FramesMissed int64 `json:"frames_missed"`
	Errors
	Bounds
}

// Bounds on a Tally, since its points come from headers.
const maxBins, maxSweeps = 1 << 14, 1 << 12

// Tally counts test frames by Point. The zero value is ready.
type Tally struct {
	total  counter
	points map[Point]*counter
	sweeps map[uint32]*sweep // of the transfers that have not ended
}

type counter struct {
	frames, bad, cut, missed int64
	snrDB                    stats.Mean
	decoded, raw             stats.Tally // in clusters of a frame
	bounds                   Bounds
	current                  bool // bounds are, which take a while to work out
}

func (c *counter) add(f *Frame) {
	if f.Cut {
		c.cut++
		return
	}
	if c.frames++; !f.OK {
		c.bad++
	}
	c.snrDB.AddFinite(float64(f.SNRdB))
	c.decoded.Add(f.BitErrors, f.Bits)
	c.raw.Add(f.RawErrors, f.RawBits)
	c.current = false
}

func (c *counter) errors() (Errors, Bounds) {
	if !c.current {
		_, hi := c.decoded.Interval()
		_, rawHi := c.raw.Interval()
		c.bounds, c.current = Bounds{Float(hi), Float(rawHi)}, true
	}
	return Errors{c.decoded.Trials, c.decoded.Errors, c.raw.Trials, c.raw.Errors}, c.bounds
}

// at returns nil for a new point once there are maxBins.
func (t *Tally) at(p Point) *counter {
	if t.points == nil {
		t.points, t.sweeps = map[Point]*counter{}, map[uint32]*sweep{}
	}
	if t.points[p] == nil && len(t.points) < maxBins {
		t.points[p] = new(counter)
	}
	return t.points[p]
}

// Add counts f if it is a test frame. Past 16384 points, new ones go into the totals only.
func (t *Tally) Add(f *Frame) {
	if f.Errors == nil {
		return
	}
	t.total.add(f)
	if c := t.at(PointOf(f)); c != nil {
		c.add(f)
		if t.sweeps[f.Transfer] == nil && len(t.sweeps) < maxSweeps {
			t.sweeps[f.Transfer] = newSweep(f.Number)
		}
		if s := t.sweeps[f.Transfer]; s != nil {
			s.add(f)
		}
	}
}

// Excuse says that the link is not to blame for missing the frames from first to last.
func (t *Tally) Excuse(transfer uint32, first, last int64) {
	if s := t.sweeps[transfer]; s != nil {
		s.excuse(first, last+1)
	}
}

// End gives the number of frames that a transfer had. Its last frame may still be added.
func (t *Tally) End(transfer uint32, frames int64) {
	if s := t.sweeps[transfer]; s != nil {
		s.end, s.ended = frames, true
	}
}

// Fill sets the test-frame fields of s.
func (t *Tally) Fill(s *Summary) {
	for p, c := range t.points {
		if t.sweeps[p.Transfer] != nil {
			c.missed = 0 // later frames may have shown another pattern
		}
	}
	for transfer, sweep := range t.sweeps {
		for p, sent := range sweep.sent(transfer) {
			if c := t.at(p); c != nil {
				c.missed = max(0, sent-c.frames-c.cut)
			}
		}
		if sweep.ended {
			delete(t.sweeps, transfer)
		}
	}
	s.Errors, s.Bounds = t.total.errors()
	s.BER, s.RawBER = s.Errors.BER(), s.Errors.RawBER()
	s.Counts = make([]Bin, 0, len(t.points))
	for _, p := range slices.SortedFunc(maps.Keys(t.points), comparePoints) {
		if c := t.points[p]; c.frames+c.missed > 0 {
			bin := Bin{Point: p, SNRdB: Float(c.snrDB.Value()), Frames: c.frames, FramesBad: c.bad, FramesMissed: c.missed}
			bin.Errors, bin.Bounds = c.errors()
			s.Counts = append(s.Counts, bin)
		}
	}
	// A step that was never heard is the weakest.
	slices.SortStableFunc(s.Counts, func(a, b Bin) int { return cmp.Or(compareModes(a.Mode, b.Mode), cmp.Compare(a.SNRdB, b.SNRdB)) })
}

func compareModes(a, b Mode) int {
	return cmp.Or(cmp.Compare(a.Bits, b.Bits), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Code, b.Code), cmp.Compare(a.Rate, b.Rate))
}

func comparePoints(a, b Point) int {
	return cmp.Or(compareModes(a.Mode, b.Mode), cmp.Compare(a.Transfer, b.Transfer), cmp.Compare(b.Step, a.Step))
}
