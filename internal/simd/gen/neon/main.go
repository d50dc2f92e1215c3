// Neon writes the arm64 assembly of package simd, for Armv8.0. The portable twins there
// define the results.
//
// A kernel is written as expressions on virtual registers, with each function named
// after the instruction that it emits. Go's assembler lacks most vector instructions,
// so they are written as words, each with its mnemonic in GNU's syntax.
// scripts/arm64/encodings.sh checks the one against the other.
package main

//go:generate go run . ../..

import (
	"log"
	"os"
	"path/filepath"
)

var families = map[string]func(){
	"detect": detect, "fft": fft, "filter": filter, "interleave": interleave, "knots": knots,
	"ldpc": ldpc, "noise": noise, "pairs": matrices, "softbits": softbits, "pick": picks,
	"upsample": upsample, "vector": elementwise, "viterbi": viterbi,
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: neon DIRECTORY")
	}
	for name, emit := range families {
		family = &file{name: name}
		emit()
		for suffix, text := range map[string]string{"_arm64.s": family.assembly(), "_arm64.go": family.declarations()} {
			if err := os.WriteFile(filepath.Join(os.Args[1], name+suffix), []byte(text), 0o644); err != nil {
				log.Fatal(err)
			}
		}
	}
}
