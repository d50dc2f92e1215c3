// Package simd holds the vector kernels of the sample path.
//
// Each kernel is an exported function that checks its lengths and then runs
// either AVX2/FMA assembly or a portable twin, named with the suffix Go, which
// defines what it computes. The purego build tag forces the twins. The programs
// under gen write the assembly.
package simd

// Accelerated reports whether the kernels run as AVX2/FMA assembly.
func Accelerated() bool { return useAsm }
