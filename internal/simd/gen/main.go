// Gen writes the AVX2 assembly of package simd, one family of kernels in each run. The
// portable twins there define the results.
package main

//go:generate sh -c "set -e; for f in $DOLLAR(go run .); do go run . -out ../$DOLLAR{f}_amd64.s -stubs ../$DOLLAR{f}_amd64.go -pkg simd $DOLLAR{f}; done"

import (
	"flag"
	"fmt"

	"github.com/mmcloughlin/avo/build"
)

var families = map[string]func(){
	"detect": detect, "fft": fft, "filter": filter, "interleave": interleave, "knots": knots,
	"ldpc": ldpc, "noise": noise, "softbits": softbits, "vector": elementwise, "viterbi": viterbi,
	"pairs": pairKernels, "pick": picks, "upsample": upsample,
}

// Without a family's name, main lists them.
func main() {
	if flag.Parse(); flag.NArg() == 0 {
		for name := range families {
			fmt.Println(name)
		}
		return
	}
	build.ConstraintExpr("amd64,!purego")
	families[flag.Arg(0)]()
	build.Generate()
}
