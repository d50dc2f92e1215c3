package sigmf

import (
	"io"
	"math"
	"math/cmplx"
	"slices"
)

const (
	// A file is judged by so many stretches of so many bytes.
	probeStretches, probeBytes = 8, 16 << 10
	leastProbeBytes            = 4096
)

// commonDatatypes are tried in this order.
var commonDatatypes = []datatype{
	cf32, ci16, ci8, cu8, {'i', 16, true}, {'u', 16, false}, {'f', 32, true}, {'f', 64, false},
}

// probe returns stretches of a file, or only its start if going further is costly.
func probe(data *io.SectionReader, from int64, spread bool) (raw []byte) {
	hop := max((data.Size()-from)/probeStretches&^63, probeBytes)
	raw = make([]byte, 0, (probeStretches+1)*probeBytes)
	b := make([]byte, probeBytes)
	for at := from; at < data.Size() && (spread || at == from); at += hop {
		n, _ := data.ReadAt(b, at) // the source meets any fault again
		raw = append(raw, b[:n&^63]...)
	}
	return raw
}

// trueDatatype returns named, unless raw is no signal as that, and is one as another.
func trueDatatype(raw []byte, named datatype) datatype {
	if len(raw) < leastProbeBytes {
		return named
	}
	// With I or Q missing, or next to no signal, another type would see too much in the zeros.
	v := named.parts(raw)
	spanI, spanQ := slices.Max(v[0])-slices.Min(v[0]), slices.Max(v[1])-slices.Min(v[1])
	if natural(v, raw, named) || min(spanI, spanQ) == 0 || named.kind != 'f' && max(spanI, spanQ) <= 6*named.unit() {
		return named
	}
	for _, t := range commonDatatypes {
		if natural(t.parts(raw), raw, t) {
			return t
		}
	}
	return named
}

// parts returns the I and the Q values.
func (t datatype) parts(raw []byte) (v [2][]float64) {
	width, n := t.bits/8, len(raw)/t.bytes()
	v = [2][]float64{make([]float64, n), make([]float64, n)}
	for i := range 2 * n {
		v[i%2][i/2] = t.value(raw[i*width:][:width])
	}
	return v
}

// natural reports whether values are like a receiver's: I and Q of one size, about zero,
// densest there, and thinning out before the converter's limit.
func natural(v [2][]float64, raw []byte, t datatype) bool {
	var rms [2]float64
	sizes := make([]float64, 0, 2*len(v[0])) // those that are not zero
	for k, part := range v {
		var sum, squares, absurd float64
		for _, x := range part {
			switch size := math.Abs(x); {
			case size == 0:
			case size > 1e-18 && size < 1e12:
				sum, squares, sizes = sum+x, squares+x*x, append(sizes, size)
			default:
				absurd++
			}
		}
		n := float64(len(part))
		if rms[k] = math.Sqrt(squares / n); absurd > 0.02*n || !(math.Abs(sum)/n < 0.7*rms[k]) {
			return false
		}
	}
	below := func(limit float64) (n int) {
		for _, size := range sizes {
			n += int(math.Float64bits(size-limit) >> 63)
		}
		return n
	}
	total := 2 * len(v[0])
	if rms[0] > 2*rms[1] || rms[1] > 2*rms[0] || total-len(sizes)+below(0.3*rms[0]) < total/10 {
		return false
	}
	if t.kind == 'f' { // a word of the wrong width has an exponent that strays
		var some []float64
		for i := 0; i < len(sizes); i += len(sizes)/1024 | 1 {
			some = append(some, sizes[i])
		}
		slices.Sort(some)
		return some[len(some)*3/4] < 2048*some[len(some)/4]
	}
	thins := 8*(below(0.98)-below(0.75)) <= below(0.33)-below(0.1) && below(1.5*t.unit()) < len(sizes)
	hollow := below(0.5) < len(sizes)/2
	return thins && !hollow && (t.bits == 8 || rms[0] < 200*t.unit() || evenLowBytes(raw, t))
}

// evenLowBytes reports whether the lowest bytes are evenly spread, as they are in values far
// larger than a byte, or unused. If they cluster, they are samples of their own.
func evenLowBytes(raw []byte, t datatype) bool {
	var sum complex128
	width, used, at := t.bits/8, 0.0, 0
	if t.bigEndian {
		at = width - 1
	}
	var counts [256]float64
	for ; at < len(raw); at += width {
		counts[raw[at]]++
	}
	for b := 1; b < len(counts); b++ {
		sum, used = sum+cmplx.Rect(counts[b], 2*math.Pi*float64(b)/256), used+counts[b]
	}
	return cmplx.Abs(sum) <= 0.4*used
}

// otherChannelCount returns 1 or 2 if raw looks like that many channels and not like named,
// and else 0. A signal's samples resemble their neighbours in time.
func otherChannelCount(raw []byte, t datatype, named int) int {
	v := t.parts(raw)
	var near [2]complex128 // of a sample at an even place, and at an odd one, with the next
	var far complex128     // with the one after that
	var power float64
	at := func(i int) complex128 { return complex(v[0][i]-v[0][i-4], v[1][i]-v[1][i-4]) } // it has no DC
	for i := 4; i+2 < len(v[0]); i++ {
		x := cmplx.Conj(at(i))
		near[i%2], far, power = near[i%2]+2*x*at(i+1), far+x*at(i+2), power+real(x*at(i))
	}
	next, second := cmplx.Abs(near[0]+near[1])/2/power, cmplx.Abs(far)/power
	switch {
	case named == 2 && next > 0.4 && second < next*next && cmplx.Abs(near[0]-near[1]) < 0.1*power:
		return 1
	case named == 1 && second > 0.25 && second > next+0.1:
		return 2
	}
	return 0
}
