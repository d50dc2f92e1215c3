//go:build !(amd64 || arm64) || purego

package simd

const useAsm, assembly = false, Portable

// Without assembly these are never called. They let the dispatch compile.
var (
	ringKernels [33]ringKernel

	gramAsm                              func(*float32, **[DetectBlock]complex64, int, int)
	pointsHardAsm                        func(*float32, int, *float32, int, *uint16)
	pointsSoftAsm                        func(*float32, int, *float32, int, *float32, *float32, float32, float32)
	priorsExtrinsicAsm, priorsMomentsAsm func(_ *float32, _ int, _ *float32, _ int, _ bool, _, _, _, _ *float32, _, _ float32)

	gridsHardAsm   func(_, _, _ *float32, _ int, _, _ *float32, _ int, _ *uint16)
	gridsSoftAsm   func(_, _, _ *float32, _ int, _, _ *float32, _ int, _, _ *float32, _, _ float32)
	mirrorsFoldAsm func(_ *float32, _ int, _ *float32, _ int, _, _, _ *float32)
	mirrorsSoftAsm func(_, _ *float32, _, _ int, _ *float32, _, _ float32)

	radix2ForwardAsm, radix2InverseAsm, leavesForwardAsm, leavesInverseAsm func([]complex64, *complex64)
	radix4ForwardAsm, radix4InverseAsm                                     func([]complex64, *complex64, int)

	realFIRAsm                                               func(dst, src []complex64, taps []float32, stride int)
	polyphaseAsm, polyphase16Asm, polyphase32Asm, halve32Asm func(dst, src, bank []complex64, length, phases int, pos, step uint64)

	deinterleaveFloat32Asm                    func(v, h []complex64, src []byte)
	deinterleaveInt16Asm, deinterleaveInt8Asm func(v, h []complex64, src []byte, scale float32)
	interleaveFloat32Asm                      func(dst []byte, v, h []complex64)

	interpolateAsm                            func(dst, knots []complex64)
	mulInterpolatedAsm, mulAddInterpolatedAsm func(dst, src, knots []complex64)

	viterbiAsm func(*uint32, [][3]int16, *[3][trellisStates / 2]int16, *[2][trellisStates]int16)

	quantizeAsm     func(*byte, *float32, int, float32, float32)
	dequantizeAsm   func(*float32, *byte, int, float32, float32)
	subtractSoftAsm func(_, _, _ *byte, _ int)
	gatherTilesAsm  func(_, _ *byte, _ *[tileRows]uint32, _ *[tileColumns]uint32, _, _, _ int)

	ldpcIterateAsm   func(_, _ *byte, _ *uint16, _ []uint8, _ int, _ *[ldpcVector]byte)
	ldpcSatisfiedAsm func(*byte, *uint16, []uint8, *[ldpcLanes]byte) bool
	ldpcSyndromeAsm  func(_ *byte, _ *uint16, _ int, _ *[ldpcLanes]byte) (_, _ uint64)
	ldpcLoadAsm      func(_, _ *byte, _ *[LDPCColumns]uint8, _ int)
	ldpcStoreAsm     func(_, _ *byte, _ *uint16, _ int)

	packSignsAsm, unpackBitsAsm func(_, _ *byte, _ int)

	addNoiseAsm func(dst []complex64, state *[4][8]uint32, sigma float32)

	correlate2x2Asm, axpy2x2Asm func(_ *[2][2]complex64, y0, y1, x0, x1 *complex64, n int)
	mulAdd2x2Asm                func(_ *[4]*complex64, y0, y1, x0, x1 *complex64, n int)

	pickAsm, pickWeighedAsm func(dst []complex64, src, gain *complex64, run, skip int)

	upsamplePairAsm func(_, _ *complex64, _, _ int, _, _ *float32, _ int)

	scaleAsm, axpyAsm                    func(dst, src []complex64, a complex64)
	productAsm, mulAddAsm, mulConjAddAsm func(dst, a, b []complex64)
	runDotsAsm                           func(dst, a, b []complex64, run int)
	mixAsm                               func(dst, src, phasors []complex64, gain, offset, image complex64)
	rampAsm                              func(dst []complex64, start, step complex64)
	dotConjAsm                           func(a, b []complex64, sum *complex64)
	momentsAsm                           func(x []complex64, out *[3]complex64)
)
