// Package simd holds the vector kernels of the sample path.
//
// Each kernel is an exported function that checks its lengths and then runs
// either assembly, named with the suffix Asm, or a portable twin, named with the
// suffix Go, which defines what it computes. The purego build tag forces the
// twins. The programs under gen write the assembly.
//
// Where a kernel's assembly does not exist, a nil stand-in lets its call compile:
//
//	assembly        guard of the call   stand-in
//	AVX2 and NEON   useAsm              other.go
//	AVX2 alone      useAVX2             noavx2.go
package simd

// InstructionSet is what the kernels run as.
type InstructionSet string

// The instruction sets.
const (
	Portable InstructionSet = "portable"
	AVX2     InstructionSet = "avx2"
	NEON     InstructionSet = "neon"
)

// InUse returns the instruction set of this build on this processor.
func InUse() InstructionSet {
	switch {
	case useAVX2:
		return AVX2
	case useAsm:
		return NEON
	}
	return Portable
}
