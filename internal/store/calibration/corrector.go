package calibration

import (
	"fmt"
	"math"
	"math/cmplx"
	"sync/atomic"

	"github.com/polarsk/transceiver/internal/simd"
)

const (
	maxDelaySamples = 16
	filterTaps      = 24
	// lookahead is the same for every calibration, so that a change of
	// calibration neither adds samples to the stream nor drops any.
	lookahead = maxDelaySamples + filterTaps/2
)

// Stream describes the samples that a Corrector works on.
type Stream struct {
	End          End
	Channels     int
	SampleRateHz float64
	OffsetHz     float64 // where the carrier lies in the sampled band
}

// Corrector undoes a calibration's faults in a stream of samples. Output sample
// n belongs to the time of input sample n. At the transmit end it lowers both
// channels as far as is needed to keep the peaks of its input.
//
// Set and Load may be called from any goroutine; Apply and Flush belong to one.
type Corrector struct {
	stream  Stream
	plan    atomic.Pointer[[]correction] // one for each antenna
	held    [][]complex64                // input, from lookahead before the next output
	out     [][]complex64
	scratch []complex64
}

// correction is the inverse of an Antenna: a matrix and a delay of the H channel.
type correction struct {
	fault Antenna
	mix   [2][2]complex64
	first int // where the taps start, within the held samples
	taps  []float32
}

// NewCorrector returns a Corrector that changes nothing until Set or Load.
func NewCorrector(s Stream) *Corrector {
	c := &Corrector{stream: s, held: make([][]complex64, s.Channels), out: make([][]complex64, s.Channels)}
	c.plan.Store(new([]correction))
	c.reset()
	return c
}

// Load is Read and then Set. It returns the calibration, for its Warnings.
func (c *Corrector) Load(path string) (*Calibration, error) {
	cal, err := Read(path)
	if err != nil {
		return nil, err
	}
	if err := c.Set(cal); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return cal, nil
}

// Set applies cal from the next call of Apply on. After an error the previous
// calibration stays in force.
func (c *Corrector) Set(cal *Calibration) error {
	s := c.stream
	if err := cal.validate(); err != nil {
		return err
	}
	if cal.End != s.End {
		return fmt.Errorf("this calibration is for the %v end, so it belongs in %s", cal.End, cal.End.Setting())
	}
	if 2*len(cal.Antennas) != s.Channels {
		return fmt.Errorf("this calibration is for %d channels and the radio has %d: measure it again", 2*len(cal.Antennas), s.Channels)
	}
	plan := make([]correction, len(cal.Antennas))
	for i, a := range cal.Antennas {
		delay := a.DelayNs / 1e9 * s.SampleRateHz
		if !(math.Abs(delay) <= maxDelaySamples) {
			return fmt.Errorf("the delay between V and H is %.1f samples and at most %d can be corrected: match the cables, or lower the sample rate",
				math.Abs(delay), maxDelaySamples)
		}
		plan[i].fault = a
		// The taps turn nothing at the centre of the band, so the matrix is taken there.
		plan[i].setMatrix(a.response(s.End, -s.OffsetHz).Inverse(), s.End)
		plan[i].setAdvance(delay)
	}
	c.plan.Store(&plan)
	return nil
}

func (p *correction) setMatrix(m matrix, end End) {
	peak := 1.0
	if end == Transmit {
		peak = max(cmplx.Abs(m[0][0])+cmplx.Abs(m[0][1]), cmplx.Abs(m[1][0])+cmplx.Abs(m[1][1]))
	}
	for i, row := range m {
		p.mix[i] = [2]complex64{complex64(row[0] / complex(peak, 0)), complex64(row[1] / complex(peak, 0))}
	}
}

// setAdvance makes a sinc in a Blackman window, flat to 0.38 of the sample rate.
func (p *correction) setAdvance(samples float64) {
	samples = math.Round(samples*1e6) / 1e6 // or the fraction of a tiny negative number rounds to 1
	whole, fraction := int(math.Floor(samples)), samples-math.Floor(samples)
	if fraction == 0 {
		p.first, p.taps = lookahead+whole, []float32{1}
		return
	}
	p.first, p.taps = lookahead+whole-(filterTaps/2-1), make([]float32, filterTaps)
	for k := range p.taps {
		t := math.Pi * (float64(k-(filterTaps/2-1)) - fraction)
		window := 0.42 + 0.5*math.Cos(2*t/filterTaps) + 0.08*math.Cos(4*t/filterTaps)
		p.taps[k] = float32(window * math.Sin(t) / t)
	}
}

// Apply takes one slice for each channel and returns corrected samples, which
// are valid until the next call. It holds the last few back for Flush.
func (c *Corrector) Apply(src [][]complex64) [][]complex64 {
	for ch := range c.held {
		c.held[ch] = append(c.held[ch], src[ch]...)
	}
	return c.drain()
}

// Flush returns the samples that Apply held back, and starts a new stream. Call
// it at the end, and before a gap or a pause.
func (c *Corrector) Flush() [][]complex64 {
	var silence [lookahead]complex64
	for ch := range c.held {
		c.held[ch] = append(c.held[ch], silence[:]...)
	}
	defer c.reset()
	return c.drain()
}

func (c *Corrector) reset() {
	for ch := range c.held {
		c.held[ch] = simd.Resized(c.held[ch], lookahead)
		clear(c.held[ch])
	}
}

func (c *Corrector) drain() [][]complex64 {
	n := max(0, len(c.held[0])-2*lookahead)
	c.out = simd.Rows(c.out, len(c.out), n)
	if n == 0 {
		return c.out
	}
	plan := *c.plan.Load()
	for i := range plan {
		c.correct(&plan[i], c.out[2*i], c.out[2*i+1], c.held[2*i], c.held[2*i+1])
	}
	for ch, held := range c.held {
		if len(plan) == 0 {
			copy(c.out[ch], held[lookahead:])
		}
		c.held[ch] = held[:copy(held, held[n:])]
	}
	return c.out
}

// CorrectChannel is the receive end's alternative to Apply, for a receiver that
// worked on uncorrected samples. It turns an estimate of the channel, made cfoHz
// from the carrier, and the noise variance of each row into the antenna's.
func (c *Corrector) CorrectChannel(h [][2]complex128, noiseVar []float64, cfoHz float64) {
	for i, p := range *c.plan.Load() {
		m := p.fault.response(Receive, cfoHz).Inverse()
		rows := m.Times(matrix(h[2*i:]))
		copy(h[2*i:], rows[:])
		noiseV, noiseH := noiseVar[2*i], noiseVar[2*i+1]
		for r, row := range m {
			noiseVar[2*i+r] = simd.Abs2(row[0])*noiseV + simd.Abs2(row[1])*noiseH
		}
	}
}

// CorrectTaps is CorrectChannel for each tap of each snapshot. A delay between V and H stays in them.
func (c *Corrector) CorrectTaps(snapshots [][][2][]complex64, cfoHz float64) {
	for i, p := range *c.plan.Load() {
		m := p.fault.response(Receive, cfoHz).Inverse()
		for _, rows := range snapshots {
			for feed, v := range rows[2*i] {
				h := rows[2*i+1][feed]
				for k := range v {
					a, b := complex128(v[k]), complex128(h[k])
					v[k], h[k] = complex64(m[0][0]*a+m[0][1]*b), complex64(m[1][0]*a+m[1][1]*b)
				}
			}
		}
	}
}

// correct puts the delay on the radio's side of the matrix, where the fault is.
func (c *Corrector) correct(p *correction, outV, outH, v, h []complex64) {
	n := len(outV)
	alignedV := v[lookahead:][:n]
	if c.stream.End == Transmit {
		combine(outV, alignedV, h[lookahead:][:n], p.mix[0])
		c.scratch = simd.Resized(c.scratch, len(v))
		combine(c.scratch, v, h, p.mix[1])
		simd.RealFIR(outH, c.scratch[p.first:], p.taps, 1)
		return
	}
	c.scratch = simd.Resized(c.scratch, n)
	simd.RealFIR(c.scratch, h[p.first:], p.taps, 1)
	combine(outV, alignedV, c.scratch, p.mix[0])
	combine(outH, alignedV, c.scratch, p.mix[1])
}

func combine(dst, v, h []complex64, row [2]complex64) {
	simd.Scale(dst, v, row[0])
	simd.Axpy(dst, h, row[1])
}
