//go:build !amd64 || purego

package simd

func quantizeAVX2(*byte, *float32, int, float32, float32) { panic("unreachable") }

func gatherRun(_, _ *byte, _ *[strideRun]uint32) { panic("unreachable") }
