package simd

import "math"

// Quantize writes scale·llr as two's-complement bytes, clipped at ±limit and
// rounded to even. NaN becomes 0.
func Quantize(dst []byte, llr []float32, scale float32, limit int8) {
	dst = dst[:len(llr)]
	done := 0
	if useAsm && len(llr) >= 32 {
		done = len(llr) &^ 31
		quantizeAsm(&dst[0], &llr[0], done, scale, float32(limit))
	}
	quantizeGo(dst[done:], llr[done:], scale, float32(limit))
}

func quantizeGo(dst []byte, llr []float32, scale, limit float32) {
	const sign, infinity = 1 << 31, 0x7f800000
	const rounder = 3 << 22 // adding it leaves the nearest integer in a float's low bits
	ceiling := math.Float32bits(limit)
	for i, x := range llr {
		b := math.Float32bits(x * scale)
		if b&^sign > infinity {
			b = 0
		}
		dst[i] = byte(math.Float32bits(math.Float32frombits(b&sign|min(b&^sign, ceiling)) + rounder))
	}
}

// Dequantize writes scale times each two's-complement byte of soft, clipped at
// ±limit.
func Dequantize(llr []float32, soft []byte, scale, limit float32) {
	llr = llr[:len(soft)]
	done := 0
	if useAsm && len(soft) >= 32 {
		done = len(soft) &^ 31
		dequantizeAsm(&llr[0], &soft[0], done, scale, limit)
	}
	dequantizeGo(llr[done:], soft[done:], scale, limit)
}

func dequantizeGo(llr []float32, soft []byte, scale, limit float32) {
	for i, x := range soft {
		llr[i] = max(-limit, min(limit, scale*float32(int8(x))))
	}
}

// SubtractSoft sets dst[i] = a[i] − b[i] in two's-complement bytes, with
// saturation. Any of the slices may be the same.
func SubtractSoft(dst, a, b []byte) {
	a, b = a[:len(dst)], b[:len(dst)]
	done := 0
	if useAsm && len(dst) >= 32 {
		done = len(dst) &^ 31
		subtractSoftAsm(&dst[0], &a[0], &b[0], done)
	}
	subtractSoftGo(dst[done:], a[done:], b[done:])
}

func subtractSoftGo(dst, a, b []byte) {
	i := 0
	for ; i+8 <= len(dst); i += 8 {
		loadOctet(a, i).subSaturating(loadOctet(b, i)).store(dst, i)
	}
	for ; i < len(dst); i++ {
		dst[i] = byte(octet(a[i]).subSaturating(octet(b[i])))
	}
}

const strideRun = 128

// Stride is the permutation dst[i] = src[i·step mod n].
type Stride struct {
	n, runStep int
	offsets    [strideRun]uint32
}

// Set chooses the permutation. The step is below n.
func (s *Stride) Set(n, step int) {
	if step < 0 || step >= n || n > math.MaxInt32/2 {
		panic("simd: stride out of range")
	}
	s.n, s.runStep = n, 0
	for i := range s.offsets {
		s.offsets[i] = uint32(s.runStep)
		if s.runStep += step; s.runStep >= n {
			s.runStep -= n
		}
	}
}

// Gather permutes the first n bytes of src into dst. It overwrites the next n
// bytes of src with a copy, which spares it a reduction for each byte.
func (s *Stride) Gather(dst, src []byte) {
	dst, src = dst[:s.n], src[:2*s.n]
	copy(src[s.n:], src)
	for start := 0; len(dst) > 0; {
		run := dst[:min(len(dst), strideRun)]
		if useAsm && len(run) == strideRun {
			gatherRun(&run[0], &src[start], &s.offsets)
		} else {
			gatherGo(run, src[start:], &s.offsets)
		}
		dst = dst[len(run):]
		if start += s.runStep; start >= s.n {
			start -= s.n
		}
	}
}

func gatherGo(dst, src []byte, offsets *[strideRun]uint32) {
	for i, offset := range offsets[:len(dst)] {
		dst[i] = src[offset]
	}
}
