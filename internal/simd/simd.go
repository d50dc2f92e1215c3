// Package simd holds the vector kernels of the sample path.
//
// Each kernel is an exported function that checks its lengths and then runs
// either assembly, named with the suffix Asm, or a portable twin, named with the
// suffix Go, which defines what it computes. The purego build tag forces the
// twins. The programs under gen write the assembly.
//
// Every kernel has both AVX2 and NEON, and useAsm guards its call. In a build
// with neither, a nil stand-in in other.go lets the call compile.
//
// A few that arithmetic limits also have AVX-512, with the suffix WideAsm. The guard
// is useWide, and the stand-ins are in narrow.go. They give the same bits as AVX2, so
// that a run repeats exactly on either.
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
	if useAsm {
		return assembly
	}
	return Portable
}
