package simd

import (
	"encoding/binary"
	"math"
)

// The kernels in this file convert between two channels of len(v) samples and
// little-endian bytes in the order I and Q of v, then I and Q of h.

// interleaveHead is how many of n samples the assembly takes.
func interleaveHead(n int) int {
	if !useAsm {
		return 0
	}
	return n &^ 3
}

// DeinterleaveFloat32 splits 16 bytes a sample into v and h.
func DeinterleaveFloat32(v, h []complex64, src []byte) {
	h, src = h[:len(v)], src[:16*len(v)]
	n := interleaveHead(len(v))
	if n > 0 {
		deinterleaveFloat32Asm(v[:n], h, src)
	}
	deinterleaveFloat32Go(v[n:], h[n:], src[16*n:])
}

func deinterleaveFloat32Go(v, h []complex64, src []byte) {
	part := func(b []byte) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(b)) }
	for i := range v {
		b := (*[16]byte)(src[16*i:])
		v[i], h[i] = complex(part(b[0:]), part(b[4:])), complex(part(b[8:]), part(b[12:]))
	}
}

// DeinterleaveInt16 splits 8 bytes a sample into v and h, times scale.
func DeinterleaveInt16(v, h []complex64, src []byte, scale float32) {
	h, src = h[:len(v)], src[:8*len(v)]
	n := interleaveHead(len(v))
	if n > 0 {
		deinterleaveInt16Asm(v[:n], h, src, scale)
	}
	deinterleaveInt16Go(v[n:], h[n:], src[8*n:], scale)
}

func deinterleaveInt16Go(v, h []complex64, src []byte, scale float32) {
	part := func(b []byte) float32 { return float32(int16(binary.LittleEndian.Uint16(b))) * scale }
	for i := range v {
		b := (*[8]byte)(src[8*i:])
		v[i], h[i] = complex(part(b[0:]), part(b[2:])), complex(part(b[4:]), part(b[6:]))
	}
}

// DeinterleaveInt8 splits 4 bytes a sample into v and h, times scale.
func DeinterleaveInt8(v, h []complex64, src []byte, scale float32) {
	h, src = h[:len(v)], src[:4*len(v)]
	n := interleaveHead(len(v))
	if n > 0 {
		deinterleaveInt8Asm(v[:n], h, src, scale)
	}
	deinterleaveInt8Go(v[n:], h[n:], src[4*n:], scale)
}

func deinterleaveInt8Go(v, h []complex64, src []byte, scale float32) {
	part := func(b byte) float32 { return float32(int8(b)) * scale }
	for i := range v {
		b := (*[4]byte)(src[4*i:])
		v[i], h[i] = complex(part(b[0]), part(b[1])), complex(part(b[2]), part(b[3]))
	}
}

// InterleaveFloat32 joins v and h into 16 bytes a sample.
func InterleaveFloat32(dst []byte, v, h []complex64) {
	h, dst = h[:len(v)], dst[:16*len(v)]
	n := interleaveHead(len(v))
	if n > 0 {
		interleaveFloat32Asm(dst, v[:n], h)
	}
	interleaveFloat32Go(dst[16*n:], v[n:], h[n:])
}

func interleaveFloat32Go(dst []byte, v, h []complex64) {
	put := func(b []byte, x float32) { binary.LittleEndian.PutUint32(b, math.Float32bits(x)) }
	for i := range v {
		b := (*[16]byte)(dst[16*i:])
		put(b[0:], real(v[i]))
		put(b[4:], imag(v[i]))
		put(b[8:], real(h[i]))
		put(b[12:], imag(h[i]))
	}
}
