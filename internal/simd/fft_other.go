//go:build !amd64 || purego

package simd

func radix2ForwardAVX2([]complex64, *complex64) { panic("unreachable") }

func radix2InverseAVX2([]complex64, *complex64) { panic("unreachable") }

func radix4ForwardAVX2([]complex64, *complex64, int) { panic("unreachable") }

func radix4InverseAVX2([]complex64, *complex64, int) { panic("unreachable") }

func leavesForwardAVX2([]complex64, *complex64) { panic("unreachable") }

func leavesInverseAVX2([]complex64, *complex64) { panic("unreachable") }
