//go:build !amd64 || purego

package simd

func quantizeAVX2(*byte, *float32, int, float32, float32) { panic("unreachable") }

func gatherRun(_, _ *byte, _ *[strideRun]uint32) { panic("unreachable") }

func dequantizeAVX2(*float32, *byte, int, float32, float32) { panic("unreachable") }

func subtractSoftAVX2(_, _, _ *byte, _ int) { panic("unreachable") }
