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

// Multiplying by bitReverser moves bit 7-i of a byte to the top of byte i of a word,
// and the low bit of byte i of a word to bit 63-i.
const bitReverser = 0x8040201008040201

// PackSigns fills data with the sign bits of two's-complement bytes, most
// significant first.
func PackSigns(data, soft []byte) {
	soft = soft[:8*len(data)]
	done := 0
	if useAsm && len(data) >= 4 {
		done = len(data) &^ 3
		packSignsAsm(&data[0], &soft[0], done/4)
	}
	packSignsGo(data[done:], soft[8*done:])
}

func packSignsGo(data, soft []byte) {
	for i := range data {
		data[i] = byte((loadOctet(soft, 8*i) >> 7 & octetOnes) * bitReverser >> 56)
	}
}

// UnpackBits writes the bits of data, most significant first, one to a byte.
func UnpackBits(bits, data []byte) {
	bits = bits[:8*len(data)]
	done := 0
	if useAsm && len(data) >= 4 {
		done = len(data) &^ 3
		unpackBitsAsm(&bits[0], &data[0], done/4)
	}
	unpackBitsGo(bits[8*done:], data[done:])
}

func unpackBitsGo(bits, data []byte) {
	for i, b := range data {
		(octet(b) * bitReverser >> 7 & octetOnes).store(bits, 8*i)
	}
}
