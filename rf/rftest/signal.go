package rftest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/rf"
)

// chunkSizes are used in turn. They straddle the usual buffer sizes.
var chunkSizes = []int{1, 7, 1000, 4097, 2, 20011, 255, 65537}

// markSamples is how much of a burst's start is matched to find it.
const markSamples = 64

// quiet is well under the envelope of a signal at the lowest gain allowed.
const quiet = 0.015

func planes(channels, samples int) [][]complex64 { return simd.Rows[complex64](nil, channels, samples) }

// signal has a constant envelope and a random phase, so that a slip by one
// sample or a swap of channels leaves no correlation.
func signal(seed uint64, channels, samples int) [][]complex64 {
	rng := rand.New(rand.NewPCG(seed, 0))
	p := planes(channels, samples)
	for _, x := range p {
		for n := range x {
			x[n] = complex64(cmplx.Rect(0.5, 2*math.Pi*rng.Float64()))
		}
	}
	return p
}

// writeBurst spoils its buffer after each Write, to catch a Sink that keeps it.
func writeBurst(ctx context.Context, sink rf.Sink, burst [][]complex64) error {
	buf := planes(len(burst), 0)
	if err := sink.Write(ctx, buf); err != nil {
		return fmt.Errorf("empty Write: %w", err)
	}
	for at, i := 0, 0; at < len(burst[0]); i++ {
		end := min(at+chunkSizes[i%len(chunkSizes)], len(burst[0]))
		for c := range buf {
			buf[c] = append(buf[c][:0], burst[c][at:end]...)
		}
		if err := sink.Write(ctx, buf); err != nil {
			return err
		}
		for c := range buf {
			if !slices.Equal(buf[c], burst[c][at:end]) {
				return errors.New("the Sink changed the caller's samples")
			}
			clear(buf[c])
		}
		at = end
	}
	return sink.Flush(ctx)
}

func readUntilError(ctx context.Context, source rf.Source) error {
	buf := planes(source.Info().Channels, 8192)
	for {
		if _, _, err := source.Read(ctx, buf); err != nil {
			return err
		}
	}
}

// reader holds samples that were read and not yet matched.
type reader struct {
	*link
	got   [][]complex64
	reads int
}

// need reads until n samples are held, and reports whether it met a gap.
func (r *reader) need(n int) (lost bool) {
	for len(r.got[0]) < n {
		size := chunkSizes[(r.reads+3)%len(chunkSizes)]
		r.reads++
		buf := make([][]complex64, len(r.got))
		for c := range buf {
			r.got[c] = slices.Grow(r.got[c], size)
			buf[c] = r.got[c][len(r.got[c]):][:size:size]
		}
		m, gap, err := r.source.Read(r.ctx, buf)
		switch {
		case err != nil:
			r.t.Fatalf("Read, holding %d of %d samples: %v", len(r.got[0]), n, err)
		case m < 1 || m > size:
			r.t.Fatalf("Read returned %d samples for a buffer of %d", m, size)
		case gap.Samples < 0 || gap.Samples > 0 && !gap.Lost:
			r.t.Fatalf("Read returned the gap %+v", gap)
		}
		lost = lost || gap.Lost
		for c := range buf {
			r.got[c] = r.got[c][:len(r.got[c])+m]
		}
	}
	return lost
}

func (r *reader) skip(n int) {
	for c := range r.got {
		r.got[c] = r.got[c][n:]
	}
}

// expect finds the burst on the first channel and checks every channel there.
func (r *reader) expect(burst [][]complex64) {
	for !r.Exact {
		r.need(markSamples)
		// Striding over silence keeps up with a real-time source under the race detector.
		if last := r.got[0][markSamples-1]; cmplx.Abs(complex128(last)) < quiet {
			r.skip(markSamples)
			continue
		}
		if unexplained(r.got[0][:8], burst[0][:8]) < 0.5 && unexplained(r.got[0][:markSamples], burst[0][:markSamples]) < 0.2 {
			break
		}
		r.skip(1)
	}
	n := len(burst[0])
	if r.need(n) {
		r.t.Error("the Source reported a gap inside the signal")
	}
	for c, want := range burst {
		got := r.got[c][:n]
		if r.Exact && !slices.Equal(got, want) {
			r.t.Errorf("channel %d differs from what was sent", c)
		}
		// In pieces, so that a cut tail is not averaged away.
		const piece = 256
		for at := 0; at < n; at += piece / 2 {
			from := min(at, n-piece)
			if dB := 10 * math.Log10(unexplained(got[from:from+piece], want[from:from+piece])); !(dB <= r.MaxErrorDB) {
				r.t.Fatalf("channel %d has an error of %.1f dB near sample %d of %d, want at most %g", c, dB, from, n, r.MaxErrorDB)
			}
		}
		if dB := 10 * math.Log10(unexplained(got, want)); !(dB <= r.MaxErrorDB) {
			r.t.Errorf("channel %d has an error of %.1f dB: its gain or phase wanders", c, dB)
		}
	}
	r.skip(n)
}

// unexplained is the share of y's energy that no multiple of x accounts for.
func unexplained(y, x []complex64) float64 {
	var dot complex128
	var xx, yy float64
	for n := range x {
		a, b := complex128(x[n]), complex128(y[n])
		dot += b * cmplx.Conj(a)
		xx += real(a)*real(a) + imag(a)*imag(a)
		yy += real(b)*real(b) + imag(b)*imag(b)
	}
	if yy == 0 {
		return 1
	}
	return max(1-(real(dot)*real(dot)+imag(dot)*imag(dot))/(xx*yy), 0)
}
