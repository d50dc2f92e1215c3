//go:build !amd64 || purego

package simd

func addNoiseAVX2(dst []complex64, state *[4][8]uint32, sigma float32) {
	addNoiseGo(dst, (*NoiseState)(state), sigma)
}
