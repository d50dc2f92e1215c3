//go:build !purego

package simd

// Every arm64 processor that Go runs on has NEON.
const useAsm, assembly = true, NEON
