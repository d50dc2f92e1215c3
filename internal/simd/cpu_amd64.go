//go:build !purego

package simd

import "golang.org/x/sys/cpu"

const assembly = AVX2

var useAsm = cpu.X86.HasAVX2 && cpu.X86.HasFMA

var useWide = useAsm && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ

var ringsSoftWide = [33]ringSoftKernel{2: ringsSoft2WideAsm, 4: ringsSoft4WideAsm, 8: ringsSoft8WideAsm, 16: ringsSoft16WideAsm, 32: ringsSoft32WideAsm}
