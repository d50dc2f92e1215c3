//go:build !amd64 || purego

package simd

var ringKernels [33]ringKernel

func gramAVX2(*float32, **[DetectBlock]complex64, int, int) { panic("unreachable") }

func pointsHardAVX2(*float32, int, *float32, int, *uint16) { panic("unreachable") }

func pointsSoftAVX2(*float32, int, *float32, int, *float32, *float32, float32, float32) {
	panic("unreachable")
}

func priorsExtrinsicAVX2(_ *float32, _ int, _ *float32, _ int, _ bool, _, _, _, _ *float32, _, _ float32) {
	panic("unreachable")
}

func priorsMomentsAVX2(_ *float32, _ int, _ *float32, _ int, _ bool, _, _, _, _ *float32, _, _ float32) {
	panic("unreachable")
}
