package simd

import (
	"math"
	"slices"
)

const (
	strideRun             = 128 // bytes that the twin gathers from one starting point
	tileRows, tileColumns = 32, 16
)

// Stride is the permutation dst[i] = src[i·step mod n].
//
// With step·inverse = 1 mod n, it is also dst[i + j·inverse] = src[i·step + j].
// So 16 adjacent bytes from each of 32 places in src, transposed, are 32 adjacent
// bytes for each of 16 places in dst. The kernel moves such tiles until they span
// the widest gap between those places. Where they overlap, they agree.
type Stride struct {
	n, step int
	offsets [strideRun]uint32   // i·step mod n
	columns [tileColumns]uint32 // j·inverse mod n
	tiles   int                 // 0 if they would overlap too much
}

// Set chooses the permutation. The step and its inverse modulo n are below n.
func (s *Stride) Set(n, step, inverse int) {
	if min(step, inverse) < 0 || max(step, inverse) >= n || n > math.MaxInt32/2 || int64(step)*int64(inverse)%int64(n) != int64(1%n) {
		panic("simd: stride out of range")
	}
	s.n, s.step = n, step
	multiples(s.offsets[:], step, n)
	multiples(s.columns[:], inverse, n)
	places := s.columns
	slices.Sort(places[:])
	gap := n - int(places[tileColumns-1])
	for j := range tileColumns - 1 {
		gap = max(gap, int(places[j+1]-places[j]))
	}
	if s.tiles = (gap + tileRows - 1) / tileRows; s.tiles*tileRows > n/2 {
		s.tiles = 0
	}
}

func multiples(dst []uint32, step, n int) {
	x := 0
	for i := range dst {
		dst[i] = uint32(x)
		if x += step; x >= n {
			x -= n
		}
	}
}

// Gather permutes the first n bytes of src into dst. It may overwrite the next n
// bytes of both, which spares it a reduction for each byte.
func (s *Stride) Gather(dst, src []byte) {
	dst, src = dst[:2*s.n], src[:2*s.n]
	if useAsm && s.tiles > 0 {
		copy(src[s.n:], src[:tileColumns])
		gatherTilesAsm(&dst[0], &src[0], (*[tileRows]uint32)(s.offsets[:]), &s.columns, s.tiles, int(s.offsets[tileRows]), s.n)
		return
	}
	s.gatherGo(dst[:s.n], src)
}

func (s *Stride) gatherGo(dst, src []byte) {
	copy(src[s.n:], src)
	runStep := (int(s.offsets[strideRun-1]) + s.step) % s.n
	for start := 0; len(dst) > 0; {
		run, from := dst[:min(len(dst), strideRun)], src[start:]
		for i, offset := range s.offsets[:len(run)] {
			run[i] = from[offset]
		}
		dst = dst[len(run):]
		if start += runStep; start >= s.n {
			start -= s.n
		}
	}
}
