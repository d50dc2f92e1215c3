//go:build !amd64 || purego

package simd

const useAVX2 = false

// Without AVX2 these are never called. They let the dispatch compile.
var (
	ringKernels [33]ringKernel

	gramAVX2                               func(*float32, **[DetectBlock]complex64, int, int)
	pointsHardAVX2                         func(*float32, int, *float32, int, *uint16)
	pointsSoftAVX2                         func(*float32, int, *float32, int, *float32, *float32, float32, float32)
	priorsExtrinsicAVX2, priorsMomentsAVX2 func(_ *float32, _ int, _ *float32, _ int, _ bool, _, _, _, _ *float32, _, _ float32)

	radix2ForwardAVX2, radix2InverseAVX2, leavesForwardAVX2, leavesInverseAVX2 func([]complex64, *complex64)
	radix4ForwardAVX2, radix4InverseAVX2                                       func([]complex64, *complex64, int)

	realFIRAVX2                                                  func(dst, src []complex64, taps []float32, stride int)
	polyphaseAVX2, polyphase16AVX2, polyphase32AVX2, halve32AVX2 func(dst, src, bank []complex64, length, phases int, pos, step uint64)

	deinterleaveFloat32AVX2                     func(v, h []complex64, src []byte)
	deinterleaveInt16AVX2, deinterleaveInt8AVX2 func(v, h []complex64, src []byte, scale float32)
	interleaveFloat32AVX2                       func(dst []byte, v, h []complex64)

	interpolateAVX2                             func(dst, knots []complex64)
	mulInterpolatedAVX2, mulAddInterpolatedAVX2 func(dst, src, knots []complex64)

	ldpcIterateAVX2   func(_, _ *byte, _ *uint16, _ []uint8, _ int, _ *[ldpcLanes]byte, _ *int8)
	ldpcSatisfiedAVX2 func(*byte, *uint16, []uint8, int, *[ldpcLanes]byte) bool
	viterbiAVX2       func(*uint32, [][3]int16, *[3][trellisStates / 2]int16, *[2][trellisStates]int16)

	quantizeAVX2     func(*byte, *float32, int, float32, float32)
	dequantizeAVX2   func(*float32, *byte, int, float32, float32)
	subtractSoftAVX2 func(_, _, _ *byte, _ int)
	gatherRun        func(_, _ *byte, _ *[strideRun]uint32)

	addNoiseAVX2 func(dst []complex64, state *[4][8]uint32, sigma float32)

	scaleAVX2, axpyAVX2                     func(dst, src []complex64, a complex64)
	productAVX2, mulAddAVX2, mulConjAddAVX2 func(dst, a, b []complex64)
	runDotsAVX2                             func(dst, a, b []complex64, run int)
	mixAVX2                                 func(dst, src, phasors []complex64, gain, offset, image complex64)
	rampAVX2                                func(dst []complex64, start, step complex64)
	dotConjAVX2                             func(a, b []complex64, sum *complex64)
	momentsAVX2                             func(x []complex64, out *[3]complex64)
)
