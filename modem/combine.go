package modem

import (
	"math"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
)

// Soft bits are kept as a byte for the code rate, and then one for each coded bit: its ratio
// in steps of 1/softScale, with the sign that it would have if the header, the scrambler and
// the CRC's start were all zeros. CRC and code are linear, so that takes out the bits of an
// all-zero payload, and leaves what the payload alone decides. Copies then add up (Chase, 1985)
// whatever their headers, constellations and pilots.
const softScale = 4

// blank returns the coded bits of an all-zero payload.
func (d *decoder) blank(h frame.Header) []byte {
	d.test = simd.Resized(d.test, h.Length)
	clear(d.test)
	return d.encoder.Bits(h, d.test)[:h.CodedBits()]
}

// combinable reports whether a frame that fails may come again.
func combinable(h frame.Header) bool {
	return h.MorePasses && h.Kind == frame.Data || h.Kind == frame.TwoWay
}

// recall sets the loop's earlier ratios from the job's, or empties them.
func (d *decoder) recall(j *job) {
	if d.earlier = d.earlier[:0]; j.earlier == nil {
		return
	}
	for i, bit := range d.blank(j.header) {
		d.earlier = append(d.earlier, float32(int8(j.earlier[1+i]))/softScale*(1-2*float32(bit)))
	}
}

// remember keeps what the last pass gave the decoder.
func (d *decoder) remember(j *job) {
	j.soft = append(j.soft[:0], byte(j.header.Rate))
	for i, bit := range d.blank(j.header) {
		ratio := float64(d.llr[i]) * softScale * (1 - 2*float64(bit))
		if math.IsNaN(ratio) {
			ratio = 0
		}
		j.soft = append(j.soft, byte(int8(math.Round(simd.Clamp(ratio, math.MaxInt8)))))
	}
	j.frame.Soft = j.soft
}

// addEarlier adds what earlier copies of the frame said of each coded bit.
func (l *loop) addEarlier(llr []float32) {
	for i, ratio := range l.earlier {
		llr[i] += ratio
	}
}

// combine decodes a frame that has failed once more, with the soft bits of its earlier copies.
// That happens as it is delivered, in the frames' order, so the copy just before is among them.
func (r *Receiver) combine(j *job) {
	h := j.header
	if j.frame.OK || j.frame.MissingConstellation || r.cfg.Earlier == nil {
		return
	}
	earlier := r.cfg.Earlier(h)
	if len(earlier) != 1+h.CodedBits() || earlier[0] != byte(h.Rate) {
		return
	}
	j.earlier = earlier
	spent := j.frame.Spent
	r.decoders.repeat(j)
	j.earlier, j.frame.Combined, j.frame.Spent = nil, true, spent
	r.addStages(j)
}
