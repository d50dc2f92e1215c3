//go:build !amd64 || purego

package simd

func deinterleaveFloat32AVX2(v, h []complex64, src []byte) { deinterleaveFloat32Go(v, h, src) }

func deinterleaveInt16AVX2(v, h []complex64, src []byte, scale float32) {
	deinterleaveInt16Go(v, h, src, scale)
}

func deinterleaveInt8AVX2(v, h []complex64, src []byte, scale float32) {
	deinterleaveInt8Go(v, h, src, scale)
}

func interleaveFloat32AVX2(dst []byte, v, h []complex64) { interleaveFloat32Go(dst, v, h) }
