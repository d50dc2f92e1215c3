package modem

import "math"

// progress is how a pass went that did not end in a payload.
type progress struct {
	// information is what the detector's ratios hold of each coded bit, and decoded what
	// the decoder adds to them. The code needs a little more than its rate.
	information, decoded, rate float64
	// overCapacity says that no receiver could decode the frame.
	overCapacity bool
	flat         bool
	// unsettled says that the channel or the noise is still being found, so that the
	// information may rise at a steady pace and not by ever smaller steps.
	unsettled bool
}

// outlook judges from the passes so far whether more can help.
type outlook struct {
	passes          int
	last            progress
	best            float64
	setbacks, stall int
}

func (o *outlook) hopeless(p progress) bool {
	const (
		// Without echoes the priors are worth less than this much information.
		flatGain = 0.15
		// No code of this length decodes with less than its rate and this.
		overhead = 0.01
		patience = 3
	)
	last := o.last
	o.passes, o.last = o.passes+1, p
	if o.stall++; p.information+p.decoded > o.best+0.003 || last.unsettled && o.passes == 2 {
		o.best, o.stall = p.information+p.decoded, 0
	}
	gain := p.information - last.information
	switch {
	case o.passes == 1:
		return p.overCapacity || p.flat && !p.unsettled && p.information < p.rate-flatGain
	case o.stall > patience:
		return true
	case p.unsettled || last.unsettled || p.flat != last.flat:
		if gain < 0.01 && p.information < min(0.9, p.rate) {
			o.setbacks++
		}
		return o.setbacks >= patience
	case p.rate == 1: // with no code, the doubt itself must shrink
		return 1-p.information > 0.85*(1-last.information)
	case o.passes == 2:
		return p.information+1.5*gain < p.rate+overhead
	}
	return p.information+4*max(0, gain) < p.rate+overhead
}

// entropies holds the binary entropy of a bit whose ratio is (i + ½)/4.
var entropies = func() (table [64]float32) {
	for i := range table {
		p := 1 / (1 + math.Exp((float64(i)+0.5)/4))
		table[i] = float32(-p*math.Log2(p) - (1-p)*math.Log2(1-p))
	}
	return table
}()

// information returns the mutual information of soft bits with the bits that were
// sent, if the ratios are what they claim (Land, Hoeher and Gligorević, 2004).
func information(llr []float32) float64 {
	var sum float32
	for _, ratio := range llr {
		if size := 4 * math.Float32frombits(math.Float32bits(ratio)&^(1<<31)); size < float32(len(entropies)) {
			sum += entropies[int(size)]
		}
	}
	return 1 - float64(sum)/float64(len(llr))
}
