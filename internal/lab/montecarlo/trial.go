package montecarlo

import (
	"math/rand/v2"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// BatchSymbols is the most symbols of one Trial. It keeps a batch in the cache.
// The random streams are cut at this length, so changing it changes the counts.
const BatchSymbols = 512

// Trial sends batches of random symbols through channels that the caller
// supplies. Call Seed, and then Channels and Send for each batch.
type Trial struct {
	labels        rand.PCG
	noise, csi    hwsim.Noise
	rows, symbols int

	sent, decided [BatchSymbols]polarsk.Label
	x             [2][BatchSymbols]complex64
	yData         [polarsk.MaxRows][BatchSymbols]complex64
	hData         [polarsk.MaxRows][2][BatchSymbols]complex64
	y             [polarsk.MaxRows][]complex64
	h             [polarsk.MaxRows][2][]complex64
}

// Seed restarts the symbols and the noise.
func (t *Trial) Seed(seed uint64) {
	t.labels.Seed(seed, ^seed)
	t.noise.Seed(seed, 0)
	t.csi.Seed(seed, 1)
}

// Channels sizes the batch, and returns h[receive][transmit][symbol] to fill.
func (t *Trial) Channels(rows, symbols int) [][2][]complex64 {
	t.rows, t.symbols = rows, symbols
	for r := range rows {
		t.y[r] = t.yData[r][:symbols]
		t.h[r] = [2][]complex64{t.hData[r][0][:symbols], t.hData[r][1][:symbols]}
	}
	return t.h[:rows]
}

// Send returns what arrives. The batch is valid until the next call.
func (t *Trial) Send(c *polarsk.Constellation, noiseVar float64) polarsk.Batch {
	n, mask := t.symbols, polarsk.Label(1)<<c.Bits()-1
	for i := 0; i < n; i += 4 {
		r := t.labels.Uint64()
		for k := range 4 {
			t.sent[i+k] = polarsk.Label(r>>(16*k)) & mask
		}
	}
	v, h := t.x[0][:n], t.x[1][:n]
	c.Map(v, h, t.sent[:n])
	for r, y := range t.y[:t.rows] {
		t.noise.Fill(y, noiseVar)
		simd.MulAdd(y, t.h[r][0], v)
		simd.MulAdd(y, t.h[r][1], h)
	}
	return polarsk.Batch{Y: t.y[:t.rows], H: t.h[:t.rows], NoiseVar: float32(noiseVar)}
}

// BitErrors decides the batch that Send returned and counts its wrong bits.
func (t *Trial) BitErrors(d Decider, batch polarsk.Batch) (errors int64) {
	var counts errorCounts
	t.count(&counts, d, batch)
	for wrong, n := range counts {
		errors += int64(wrong) * n
	}
	return errors
}

// misinform adds an estimation error to the channels of the batch just sent.
func (t *Trial) misinform(variance float64) {
	for _, row := range t.h[:t.rows] {
		t.csi.Add(row[0], variance)
		t.csi.Add(row[1], variance)
	}
}
