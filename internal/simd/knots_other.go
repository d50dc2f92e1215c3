//go:build !amd64 || purego

package simd

func interpolateAVX2(_, _ []complex64) { panic("unreachable") }

func mulInterpolatedAVX2(_, _, _ []complex64) { panic("unreachable") }

func mulAddInterpolatedAVX2(_, _, _ []complex64) { panic("unreachable") }
