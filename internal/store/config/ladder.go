package config

import (
	"math"
	"math/rand/v2"
	"strings"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/theory"
)

// defaultLadder has the PolarSK modes that no other beats in both rate and need. The needs are the
// effective SNRs at which 15 of 16 frames of 4096 bytes, with a pilot spacing of 128, crossed
// hwsim's default channel in polarsk loopback.
var defaultLadder = []struct {
	k, m   int
	rate   fec.Rate
	needDB float64
}{
	{1, 2, fec.Rate1_2, 1.3}, {1, 2, fec.Rate2_3, 3.2}, {1, 4, fec.Rate1_2, 4.1}, {2, 4, fec.Rate1_2, 5.7},
	{1, 4, fec.Rate2_3, 6.2}, {1, 4, fec.Rate3_4, 6.9}, {2, 8, fec.Rate1_2, 8.0}, {4, 8, fec.Rate1_2, 9.2},
	{8, 8, fec.Rate1_2, 10.3}, {2, 8, fec.Rate2_3, 10.8}, {4, 16, fec.Rate1_2, 11.9}, {2, 8, fec.Rate3_4, 12.0},
	{4, 8, fec.Rate2_3, 12.3}, {8, 16, fec.Rate1_2, 12.7}, {2, 8, fec.Rate5_6, 13.9}, {4, 8, fec.Rate3_4, 14.0},
	{4, 16, fec.Rate2_3, 15.6}, {2, 16, fec.Rate3_4, 16.3}, {8, 16, fec.Rate2_3, 16.6},
	{4, 16, fec.Rate3_4, 17.2}, {8, 16, fec.Rate3_4, 18.8}, {4, 16, fec.Rate5_6, 19.4}, {8, 32, fec.Rate2_3, 20.1},
	{8, 16, fec.Rate5_6, 21.6}, {8, 32, fec.Rate3_4, 22.4}, {4, 32, fec.Rate5_6, 24.1}, {8, 32, fec.Rate5_6, 24.8},
}

// Ladder returns the modes of a node, for its protocol and in the same order for its modem.
func (s Settings) Ladder() (rungs []arq.Rung, modes []modem.Mode, err error) {
	add := func(v Settings, needDB float64, text string) {
		if err != nil {
			return
		}
		var mode modem.Mode
		if mode, err = v.Mode(); err != nil {
			return
		}
		r := arq.Rung{Modulation: frame.Describe(mode.Constellation), Rate: mode.Rate, NeedDB: needDB, Pilots: mode.Pilots}
		if math.IsNaN(needDB) && len(s.Node.Ladder) > 1 {
			r.NeedDB = predictNeedDB(mode)
		} else if math.IsNaN(needDB) {
			r.NeedDB = arq.EffectiveSNRdB(float64(r.Modulation.Bits)) // it decides nothing
		}
		if text = normalize(text); !strings.Contains(text, "pilot_spacing") {
			r.Pilots.Spacing = 0
		}
		if strings.Contains(text, "payload_bytes") {
			r.PayloadBytes = v.Frame.PayloadBytes
		}
		rungs, modes = append(rungs, r), append(modes, mode)
	}
	variants, err := s.variants("node.ladder", s.Node.Ladder)
	for i, v := range variants {
		add(v, math.NaN(), s.Node.Ladder[i])
	}
	for i := 0; i < len(defaultLadder) && len(variants) == 0; i++ {
		v, r := s, defaultLadder[i]
		v.Modulation.Scheme, v.Modulation.K, v.Modulation.M, v.Frame.CodeRate = polarsk.SchemePolarSK, r.k, r.m, r.rate
		add(v, r.needDB, "")
	}
	return rungs, modes, err
}

// predictNeedDB is for a mode that has not been measured: the effective SNR at which its
// bit-interleaved capacity on a channel with the paper's coupling meets its rate, and what a code needs on top.
func predictNeedDB(m modem.Mode) float64 {
	const symbols, codeGapDB, uncodedGapDB = 1000, 0.8, 5
	d, rate, gapDB := theory.NewDemapper(m.Constellation), m.Rate.Value(), codeGapDB
	if m.Rate == fec.RateNone {
		rate, gapDB = 0.98, uncodedGapDB
	}
	x := math.Pow(10, polarsk.PaperXdB/20)
	low, high := -10.0, 54.0
	for high-low > 0.1 {
		middle, rng, sum := (low+high)/2, rand.New(rand.NewPCG(1, 1)), 0.0
		g := complex(math.Pow(10, middle/20), 0)
		noise := func() complex128 { return simd.Scaled(complex(rng.NormFloat64(), rng.NormFloat64()), 1/math.Sqrt2) }
		for range symbols {
			h := [][2]complex128{{g, g * complex(0, x)}, {g * complex(x, 0), g}}
			sum += d.Information(polarsk.Label(rng.IntN(1<<m.Constellation.Bits())), h, []complex128{noise(), noise()})
		}
		if sum/symbols < rate*float64(m.Constellation.Bits()) {
			low = middle
		} else {
			high = middle
		}
	}
	power := math.Pow(10, (high+gapDB)/10) / 2
	return arq.EffectiveSNRdB(math.Log2(1 + 2*(1+x*x)*power + (1+x*x*x*x)*power*power))
}
