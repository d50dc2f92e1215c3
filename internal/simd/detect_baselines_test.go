package simd

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

// grayCoded returns 2^bits points by their labels.
func grayCoded(bits int, point func(i, n float64) complex128) []complex128 {
	points := make([]complex128, 1<<bits)
	for i := range points {
		points[i^i>>1] = point(float64(i), float64(len(points)))
	}
	return points
}

func grayLine(bits int, step complex128) []complex128 {
	return grayCoded(bits, func(i, n float64) complex128 { return Scaled(step, i-(n-1)/2) })
}

// sums returns each point of a plus each of b.
func sums(a, b []complex128) (points []complex128) {
	for _, x := range a {
		for _, y := range b {
			points = append(points, x+y)
		}
	}
	return points
}

const baselineScale, baselineClip = 1.5, 4

// checkSearch compares the results of a kernel and of its twin with those of scoring every point.
func checkSearch(t *testing.T, name string, g *Gram, points [][2]complex64, labels *[2][DetectBlock]uint16, llr [2][][DetectBlock]float32) {
	t.Helper()
	var want [DetectBlock]uint16
	all, wantLLR := NewPointSet(points), make([][DetectBlock]float32, len(llr[0]))
	all.Hard(&want, g)
	all.Soft(wantLLR, g, baselineScale, baselineClip)
	for i, side := range []string{" kernel", " twin"} {
		sameLabels(t, name+side, &labels[i], &want, g, points)
		samePlanes(t, name+side, llr[i], wantLLR, g.n)
	}
}

func TestGridSetEqualsScoringEveryPoint(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 1))
	for n := 1; n <= DetectBlock; n++ {
		var grids [2]Grid
		var alphabets [2][]complex128
		var bits [2]int
		for feed := range grids {
			columns, rows := 1+rng.IntN(3), rng.IntN(3)
			step := (1 + rng.Float64()) / float64(int(1)<<max(columns, rows))
			grids[feed], bits[feed] = Grid{1 << columns, 1 << rows, step}, columns+rows
			alphabets[feed] = sums(grayLine(columns, complex(step, 0)), grayLine(rows, complex(0, step)))
		}
		var points [][2]complex64
		for _, v := range alphabets[0] {
			for _, h := range alphabets[1] {
				points = append(points, [2]complex64{complex64(v), complex64(h)})
			}
		}
		g, s := randomGram(t, rng, 1+n%4, n), NewGridSet(grids[0], grids[1])
		var labels [2][DetectBlock]uint16
		kernel, twin := make([][DetectBlock]float32, bits[0]+bits[1]), make([][DetectBlock]float32, bits[0]+bits[1])
		s.Hard(&labels[0], g)
		s.Soft(kernel, g, baselineScale, baselineClip)
		s.overH.hardGo(&labels[1], g)
		s.overV.softGo(twin[:bits[0]], g, 2*baselineScale, baselineClip)
		s.overH.softGo(twin[bits[0]:], g, 2*baselineScale, baselineClip)
		checkSearch(t, "GridSet", g, points, &labels, [2][][DetectBlock]float32{kernel, twin})
	}
}

func TestMirrorSetEqualsScoringEveryPoint(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 1))
	for n := 1; n <= DetectBlock; n++ {
		alphabet := grayCoded(1+rng.IntN(8), func(i, n float64) complex128 { return cmplx.Rect(1, 2*math.Pi*i/n) })
		parts := [][]complex128{alphabet}
		if n%2 == 0 {
			parts = [][]complex128{grayLine(1+rng.IntN(4), 0.2), grayLine(1+rng.IntN(4), 0.15i)}
			alphabet = sums(parts[0], parts[1])
		}
		points := make([][2]complex64, 2*len(alphabet))
		for label, x := range alphabet {
			points[label][0], points[len(alphabet)+label][1] = complex64(x), complex64(x)
		}
		g, s := randomGram(t, rng, 1+n%3, n), NewMirrorSet(parts...)
		var labels [2][DetectBlock]uint16
		kernel, twin := make([][DetectBlock]float32, s.bits+1), make([][DetectBlock]float32, s.bits+1)
		s.Hard(&labels[0], g)
		s.Soft(kernel, g, baselineScale, baselineClip)
		s.search(g, (*mirrorPart).foldGo)
		s.choose(&labels[1], n)
		s.softGo(twin, n, 2*baselineScale, baselineClip)
		checkSearch(t, "MirrorSet", g, points, &labels, [2][][DetectBlock]float32{kernel, twin})
	}
}
