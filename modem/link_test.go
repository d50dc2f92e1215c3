package modem_test

import (
	"bytes"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// This file holds a small channel model of the tests' own, in float64 and with
// none of the product's filters, so that it cannot share their mistakes.

type matrix = [][2]complex128

var indoor = matrix{{0.9, 0.35i}, {-0.25 + 0.2i, cmplx.Rect(0.8, 1)}}

func rotation(angle, retardance, gain float64) matrix {
	s, c := math.Sincos(angle)
	e := cmplx.Rect(gain, retardance)
	return matrix{{complex(gain*c, 0), complex(-s, 0) * e}, {complex(gain*s, 0), complex(c, 0) * e}}
}

func waveform(samplesPerSymbol float64) modem.Waveform {
	return modem.Waveform{SampleRateHz: samplesPerSymbol * 1e6, SymbolRateHz: 1e6, Rolloff: 0.35}
}

func ck(t testing.TB, k, m int, rate fec.Rate) modem.Mode {
	c, err := polarsk.NewCK(k, m, polarsk.OptimalDeltaEps(k, m, polarsk.PaperXdB))
	if err != nil {
		t.Fatal(err)
	}
	return modem.Mode{Constellation: c, Rate: rate, Pilots: frame.DefaultPilots}
}

// burst is test frames as sent, scaled to unit power.
type burst struct {
	waveform modem.Waveform
	x        [2][]complex128
	starts   []int // about where each frame begins
}

func transmit(t testing.TB, w modem.Waveform, frames, payloadBytes int, modes ...modem.Mode) burst {
	return transmitApart(t, w, frames, payloadBytes, 0, modes...)
}

// transmitApart leaves so many silent symbols after each frame.
func transmitApart(t testing.TB, w modem.Waveform, frames, payloadBytes, pause int, modes ...modem.Mode) burst {
	tx, err := modem.NewTransmitter(w, modes...)
	if err != nil {
		t.Fatal(err)
	}
	b, payload := burst{waveform: w}, make([]byte, payloadBytes)
	add := func(samples [][]complex64) {
		for feed, x := range samples {
			for _, v := range x {
				b.x[feed] = append(b.x[feed], complex128(v)/complex(tx.Amplitude(), 0))
			}
		}
	}
	add(tx.Idle(700))
	for n := range frames {
		frame.TestPayload(payload, uint32(n))
		samples, err := tx.Send(modem.Packet{Kind: frame.Test, Number: uint32(n), Mode: n % len(modes), Payload: payload})
		if err != nil {
			t.Fatal(err)
		}
		b.starts = append(b.starts, len(b.x[0]))
		add(samples)
		add(tx.Idle(pause))
	}
	add(tx.Idle(300))
	return b
}

type echo struct {
	symbols float64
	h       matrix
}

// air describes a channel. Delays are in symbols.
type air struct {
	h                       matrix // nil means indoor
	snrDB                   float64
	echoes                  []echo
	room                    room // in place of h and echoes
	txSkew, rxSkew          float64
	leak                    complex128
	spinHz, driftHz         float64
	cfoHz, ppm, linewidthHz float64
	iqGainDB, iqDegrees     float64
	dc                      complex128
	gains                   []float64
	agcDB                   func(channel int, symbol float64) float64
	seed                    uint64
}

const sincHalf, sincPhases = 8, 2048

var sincTable = func() (table [sincPhases + 1][2 * sincHalf]float64) {
	for p := range table {
		for k := range table[p] {
			u := math.Pi * (float64(k-sincHalf+1) - float64(p)/sincPhases)
			table[p][k] = 1
			if u != 0 {
				table[p][k] = math.Sin(u) / u * (0.42 + 0.5*math.Cos(u/sincHalf) + 0.08*math.Cos(2*u/sincHalf))
			}
		}
	}
	return table
}()

// resampled returns x at the times n·step − delay.
func resampled(x []complex128, step, delay float64) []complex128 {
	if step == 1 && delay == 0 {
		return slices.Clone(x)
	}
	y := make([]complex128, len(x))
	for n := range y {
		t := float64(n)*step - delay
		if first := int(t) - sincHalf + 1; first >= 0 && first+2*sincHalf <= len(x) {
			var re, im float64
			for k, w := range &sincTable[int((t-math.Floor(t))*sincPhases+0.5)] {
				re, im = re+w*real(x[first+k]), im+w*imag(x[first+k])
			}
			y[n] = complex(re, im)
		}
	}
	return y
}

func (a air) carry(b burst) [][]complex64 {
	rng := rand.New(rand.NewPCG(a.seed, 7))
	rate := b.waveform.SampleRateHz
	sps := rate / b.waveform.SymbolRateHz
	if a.h == nil {
		a.h = indoor
	}
	v, h := slices.Clone(b.x[0]), resampled(b.x[1], 1, a.txSkew*sps)
	carrier, phase := make([]complex128, len(v)), rng.Float64()*7
	for n := range v {
		v[n] += a.leak
		if a.spinHz != 0 || a.driftHz != 0 {
			s, c := math.Sincos(2 * math.Pi * a.spinHz * float64(n) / rate)
			drifted := h[n] * cmplx.Rect(1, 2*math.Pi*a.driftHz*float64(n)/rate)
			v[n], h[n] = complex(c, 0)*v[n]-complex(s, 0)*drifted, complex(s, 0)*v[n]+complex(c, 0)*drifted
		}
		phase += 2*math.Pi*a.cfoHz/rate + rng.NormFloat64()*math.Sqrt(2*math.Pi*a.linewidthHz/rate)
		carrier[n] = cmplx.Rect(1, phase)
	}
	paths := append([]echo{{0, a.h}}, a.echoes...)
	sigma, lag := math.Sqrt(sps/2/math.Pow(10, a.snrDB/10)), rng.Float64()
	qGain := cmplx.Rect(math.Pow(10, a.iqGainDB/20), a.iqDegrees*math.Pi/180)
	out := make([][]complex64, len(a.h))
	if a.room != nil {
		out, paths = make([][]complex64, len(a.room[0].h)), nil
	}
	for r := range out {
		y := make([]complex128, len(v))
		if a.room != nil {
			y = resampled(a.room.carry(r, v, h, sps, rate), 1+a.ppm*1e-6, lag)
		}
		for _, p := range paths {
			mixed := make([]complex128, len(v))
			for n := range mixed {
				mixed[n] = p.h[r][0]*v[n] + p.h[r][1]*h[n]
			}
			for n, s := range resampled(mixed, 1+a.ppm*1e-6, lag+(p.symbols+a.rxSkew*float64(r%2))*sps) {
				y[n] += s
			}
		}
		gain := 0.25
		if a.gains != nil {
			gain *= a.gains[r]
		}
		out[r] = make([]complex64, len(y))
		for n, s := range y {
			s = s*carrier[n] + complex(sigma*rng.NormFloat64(), sigma*rng.NormFloat64())
			if a.agcDB != nil {
				s *= complex(math.Pow(10, a.agcDB(r, float64(n)/sps)/20), 0)
			}
			s = complex(real(s), imag(s)*real(qGain)+real(s)*imag(qGain)) + a.dc
			out[r][n] = complex64(s * complex(gain, 0))
		}
	}
	return out
}

// trueSNRdB is what a receiver should report for a flat channel.
func (a air) trueSNRdB() float64 {
	h, sum := a.h, 0.0
	if h == nil {
		h = indoor
	}
	for _, row := range h {
		sum += math.Pow(cmplx.Abs(row[0]), 2) + math.Pow(cmplx.Abs(row[1]), 2)
	}
	return a.snrDB + 10*math.Log10(sum/float64(len(h)))
}

// reception collects what a Receiver reports, and fails the test on a wrong byte.
type reception struct {
	*modem.Receiver
	frames []modem.Frame
	good   []uint32
}

func listen(t testing.TB, cfg modem.ReceiverConfig) *reception {
	got := new(reception)
	var err error
	got.Receiver, err = modem.NewReceiver(cfg, func(f *modem.Frame) {
		kept := *f
		kept.H, kept.NoiseVar, kept.Payload = slices.Clone(f.H), slices.Clone(f.NoiseVar), nil
		got.frames = append(got.frames, kept)
		if !f.OK {
			return
		}
		want := make([]byte, f.Header.Length)
		frame.TestPayload(want, f.Header.Number)
		if !bytes.Equal(f.Payload, want) {
			t.Errorf("frame %d was delivered with wrong bytes", f.Header.Number)
		}
		got.good = append(got.good, f.Header.Number)
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(got.Close)
	return got
}

func receive(t testing.TB, w modem.Waveform, y [][]complex64) *reception {
	return receiveWith(t, modem.ReceiverConfig{Waveform: w, NewEstimator: estimate.Turbo.New}, y)
}

func receiveWith(t testing.TB, cfg modem.ReceiverConfig, y [][]complex64) *reception {
	cfg.Channels, cfg.FrequencyHz = len(y), 2.45e9
	got := listen(t, cfg)
	got.Write(y)
	got.Flush()
	return got
}

func cut(y [][]complex64, from, to int) [][]complex64 {
	out := make([][]complex64, len(y))
	for c := range y {
		out[c] = y[c][from:to]
	}
	return out
}
