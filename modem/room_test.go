package modem_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// This file adds wideband and fading channels to the tests' own model, and their capacity.

// ray is one path. Its delay is in symbols.
type ray struct {
	delay, dopplerHz float64
	h                matrix
}

type room []ray

func gaussian(rng *rand.Rand) complex128 {
	return complex(rng.NormFloat64()*math.Sqrt2/2, rng.NormFloat64()*math.Sqrt2/2)
}

// scatter returns rays with Rayleigh gains of these powers and the paper's
// cross-polar ratio, scaled so that each channel receives unit power.
func scatter(rng *rand.Rand, channels int, delays, powers []float64, dopplerHz float64) (r room) {
	total := 0.0
	for i, delay := range delays {
		h := make(matrix, channels)
		for c := range h {
			for feed := range 2 {
				power := powers[i] * math.Pow(10, polarsk.PaperXdB/10*float64((c+feed)%2))
				h[c][feed] = gaussian(rng) * complex(math.Sqrt(power), 0)
				total += real(h[c][feed] * cmplx.Conj(h[c][feed]))
			}
		}
		r = append(r, ray{delay, dopplerHz * math.Cos(2*math.Pi*rng.Float64()), h})
	}
	for _, p := range r {
		for c := range p.h {
			gain := complex(math.Sqrt(float64(channels)/total), 0)
			p.h[c] = [2]complex128{p.h[c][0] * gain, p.h[c][1] * gain}
		}
	}
	return r
}

// exponentialRoom has 20 rays, whose mean power falls by e in each spread.
func exponentialRoom(seed uint64, channels int, spread float64) room {
	rng := rand.New(rand.NewPCG(seed, 11))
	var delays, powers []float64
	for range 20 {
		u := 6 * rng.Float64()
		delays, powers = append(delays, u*spread), append(powers, math.Exp(-u))
	}
	return scatter(rng, channels, delays, powers, 0)
}

// fadingRoom has four echoes within four symbols, each the sum of eight rays.
func fadingRoom(seed uint64, dopplerHz float64) room {
	var delays, powers []float64
	for i := range 32 {
		delays, powers = append(delays, [...]float64{0, 0.8, 2.3, 3.6}[i/8]), append(powers, [...]float64{1, 0.7, 0.3, 0.1}[i/8])
	}
	return scatter(rand.New(rand.NewPCG(seed, 12)), 2, delays, powers, dopplerHz)
}

// carry returns what one channel receives of the two feeds.
func (r room) carry(channel int, v, h []complex128, samplesPerSymbol, rateHz float64) []complex128 {
	y := make([]complex128, len(v))
	still := map[int][2]complex128{}
	for i := 0; i < len(r); {
		delay := r[i].delay * samplesPerSymbol
		if r[i].dopplerHz == 0 {
			for k, w := range &sincTable[int((math.Ceil(delay)-delay)*sincPhases+0.5)] {
				lag, g := int(math.Ceil(delay))+sincHalf-1-k, r[i].h[channel]
				still[lag] = [2]complex128{still[lag][0] + g[0]*complex(w, 0), still[lag][1] + g[1]*complex(w, 0)}
			}
			i++
			continue
		}
		lateV, lateH := resampled(v, 1, delay), resampled(h, 1, delay)
		for first := i; i < len(r) && r[i].delay == r[first].delay; i++ {
			phasor, turn, g := complex(1, 0), cmplx.Rect(1, 2*math.Pi*r[i].dopplerHz/rateHz), r[i].h[channel]
			for n := range y {
				y[n] += phasor * (g[0]*lateV[n] + g[1]*lateH[n])
				phasor *= turn
			}
		}
	}
	for lag := -sincHalf; len(still) > 0; lag++ {
		g, ok := still[lag]
		for n := max(0, lag); ok && n < min(len(y), len(y)+lag); n++ {
			y[n] += g[0]*v[n-lag] + g[1]*h[n-lag]
		}
		delete(still, lag)
	}
	return y
}

// capacityDB returns the SNR at which the bit-interleaved capacity of a mode's
// constellation reaches its code rate, under ideal OFDM with perfect knowledge.
func (r room) capacityDB(mode modem.Mode, rolloff float64) float64 {
	const tones = 3000
	rng, points, bits := rand.New(rand.NewPCG(13, 13)), mode.Constellation.Points(), mode.Constellation.Bits()
	// With the channel's factor L and the noise w, point p lies |L(sent − p)·√SNR + w|² away.
	type distance struct{ square, cross float64 }
	sent, distances := make([]int, tones), make([][]distance, tones)
	for tone := range tones {
		var vv, hh float64
		var vh complex128
		for image := -1.0; image <= 1; image++ {
			f := float64(tone)/tones - 0.5 + image
			weight := 0.5 + 0.5*math.Cos(math.Pi*max(0, min(1, (math.Abs(f)-(1-rolloff)/2)/rolloff)))
			for c := 0; c < len(r[0].h) && weight > 1e-9; c++ {
				var v, h complex128
				for _, p := range r {
					turn := cmplx.Rect(1, -2*math.Pi*f*p.delay)
					v, h = v+p.h[c][0]*turn, h+p.h[c][1]*turn
				}
				vv, hh, vh = vv+weight*real(v*cmplx.Conj(v)), hh+weight*real(h*cmplx.Conj(h)), vh+complex(weight, 0)*cmplx.Conj(v)*h
			}
		}
		l11 := complex(math.Sqrt(vv), 0)
		l12 := vh / l11
		l22 := complex(math.Sqrt(max(0, hh-real(l12*cmplx.Conj(l12)))), 0)
		sent[tone] = rng.IntN(len(points))
		w1, w2, x := gaussian(rng), gaussian(rng), points[sent[tone]]
		for _, p := range points {
			dv, dh := complex128(x.V-p.V), complex128(x.H-p.H)
			a, b := l11*dv+l12*dh, l22*dh
			distances[tone] = append(distances[tone], distance{real(a*cmplx.Conj(a) + b*cmplx.Conj(b)), 2 * real(a*cmplx.Conj(w1)+b*cmplx.Conj(w2))})
		}
	}
	information := func(snrDB float64) float64 {
		snr, lost := math.Pow(10, snrDB/10), 0.0
		for tone, all := range distances {
			var total float64
			var own [polarsk.MaxBits]float64
			for label, d := range all {
				if metric := -snr*d.square - math.Sqrt(snr)*d.cross; metric > -20 {
					p := math.Exp(metric)
					total += p
					for b := range bits {
						own[b] += p * float64(1-(label^sent[tone])>>b&1)
					}
				}
			}
			for b := range bits {
				lost += math.Log2(total / own[b])
			}
		}
		return 1 - lost/float64(tones*bits)
	}
	low, high := -8.0, 40.0
	for high-low > 0.05 {
		if mid := (low + high) / 2; information(mid) < mode.Rate.Value() {
			low = mid
		} else {
			high = mid
		}
	}
	return (low + high) / 2
}
