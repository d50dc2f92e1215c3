package arq

import (
	"math"
	"math/cmplx"
	"time"

	"github.com/polarsk/transceiver/internal/simd"
)

// Measurement is what a receiver found of one frame's channel.
type Measurement struct {
	// Capacity is that of the response with Gaussian symbols, in bits a symbol.
	Capacity float64
	// DopplerHz is the fading within the frame, and H the channel at its start.
	DopplerHz float64
	H         [][2]complex128
	// Load is the time that decoding took over the frame's own, or 0 if the receiver need not keep up.
	Load float64
}

// EffectiveSNRdB returns the SNR at which the identity channel has a capacity:
//
//	C = 2·log₂(1 + SNR/2)
func EffectiveSNRdB(capacity float64) float64 {
	return simd.Decibels(max(1e-3, 2*(math.Exp2(capacity/2)-1)))
}

// report is how the channel into an end stands.
type report struct {
	snrDB, dopplerHz float64
	// easeDB is added to the least margin. Close to a mode's need a frame takes many passes, and a
	// computer that cannot afford them asks for more to spare.
	easeDB float64
}

// gauge smooths the measurements for as long as the channel allows.
type gauge struct {
	frames     int
	at         time.Duration
	snrDB      float64
	reportedDB float64
	easeDB     float64
	// The squares of the Doppler shift, from within frames and from between them.
	within, between float64
	h               [][2]complex128
	hAt             time.Duration
}

// add reports whether the peer should hear of it soon.
func (g *gauge) add(now time.Duration, m Measurement) (news bool) {
	const (
		jumpDB, newsDB = 2, 0.5
		// A measurement counts for so many cycles of the Doppler shift, and at least for its share of memory frames.
		cycles, memory = 0.02, 12
	)
	if !simd.Finite(m.Capacity) || !simd.Finite(m.DopplerHz) {
		return false
	}
	snrDB := EffectiveSNRdB(m.Capacity)
	g.frames++
	strained := g.ease(m.Load)
	slow := 1 / float64(min(g.frames, memory))
	g.within += slow * (m.DopplerHz*m.DopplerHz - g.within)
	g.follow(now, m.H, math.Pow(10, snrDB/10), slow)
	weight := max(slow, min(1, (now-g.at).Seconds()*g.dopplerHz()/cycles))
	if math.Abs(snrDB-g.snrDB) > jumpDB {
		weight = 1
	}
	g.at, g.snrDB = now, g.snrDB+weight*(snrDB-g.snrDB)
	return g.frames == 1 || strained || math.Abs(g.snrDB-g.reportedDB) > newsDB
}

// ease lets about one frame in a hundred be slow, and reports whether this one was.
func (g *gauge) ease(load float64) (strained bool) {
	const slow, idle, firstDB, riseDB, fallDB, mostDB = 1, 0.1, 3, 0.25, 0.0025, 5.5
	switch {
	case g.frames == 1 && load > 0:
		g.easeDB = firstDB
	case load > slow:
		g.easeDB = min(mostDB, g.easeDB+riseDB)
		return true
	case load > idle:
		g.easeDB = max(0, g.easeDB-fallDB)
	}
	return false
}

// follow measures slow fading from how far H has turned, apart from its common phase. Under
// Clarke's model 1 − |ρ| is about (π·f·Δ)², less the share that lies along H itself.
func (g *gauge) follow(now time.Duration, h [][2]complex128, snr, weight float64) {
	const (
		shortest, longest = 4 * time.Millisecond, 100 * time.Millisecond
		trainingNoise     = 0.03 // in 1 − |ρ| at an SNR of 1, generously
	)
	apart := now - g.hAt
	if len(h) == len(g.h) && apart < shortest {
		return
	}
	if len(h) == len(g.h) && apart < longest {
		fall := 1 - cmplx.Abs(simd.Inner(h, g.h))/math.Sqrt(real(simd.Inner(h, h)*simd.Inner(g.h, g.h))) - trainingNoise/snr
		if simd.Finite(fall) {
			turn := math.Pi * apart.Seconds()
			g.between += weight * (max(0, fall)/0.75/(turn*turn) - g.between)
		}
	}
	g.h, g.hAt = append(g.h[:0], h...), now
}

func (g *gauge) dopplerHz() float64 { return math.Sqrt(max(g.within, g.between)) }

func (g *gauge) report() report {
	g.reportedDB = g.snrDB
	return report{g.snrDB, g.dopplerHz(), g.easeDB}
}
