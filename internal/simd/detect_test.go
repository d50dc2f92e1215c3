package simd

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// erased is the symbol that randomGram spoils.
const erased = 5

func randomGram(t *testing.T, rng *rand.Rand, rowCount, n int) *Gram {
	t.Helper()
	block := func() *[DetectBlock]complex64 {
		var x [DetectBlock]complex64
		for i := range x {
			x[i] = complex(2*rng.Float32()-1, 2*rng.Float32()-1)
		}
		return &x
	}
	rows := make([]Row, rowCount)
	for r := range rows {
		rows[r] = Row{block(), block(), block()}
	}
	rows[0].Y[erased] = complex(float32(math.Inf(1)), 0)
	got, want := &Gram{}, &Gram{n: n}
	got.Reduce(rows, n)
	gramGo(want, rows)
	fields := func(g *Gram) [][DetectBlock]float32 {
		v, h := &g.feeds[0], &g.feeds[1]
		return [][DetectBlock]float32{v.gain, v.re, v.im, h.gain, h.re, h.im, g.crossRe, g.crossIm}
	}
	samePlanes(t, "Gram", fields(got), fields(want), n)
	return got
}

func samePlanes(t *testing.T, name string, got, want [][DetectBlock]float32, n int) {
	t.Helper()
	for plane := range want {
		for i := range n {
			if !(magnitude(got[plane][i]-want[plane][i]) <= 2e-5) {
				t.Fatalf("%s, %d symbols: [%d][%d] is %g, want %g", name, n, plane, i, got[plane][i], want[plane][i])
			}
		}
	}
}

// sameLabels lets two labels differ only if their points tie.
func sameLabels(t *testing.T, name string, got, want *[DetectBlock]uint16, g *Gram, points [][2]complex64) {
	t.Helper()
	for i := range g.n {
		if got[i] == want[i] {
			continue
		}
		if scores := NewPointSet(points).scoreGo(g, i); i == erased || !(magnitude(scores[got[i]]-scores[want[i]]) <= 2e-6) {
			t.Fatalf("%s, %d symbols: label %d is %d, want %d", name, g.n, i, got[i], want[i])
		}
	}
}

func ringPoints(rings [][2]float64, m int) [][2]complex64 {
	points := make([][2]complex64, len(rings)*m*m)
	for i := range points {
		ring, qV, qH, step := i/m/m, i/m%m, i%m, 2*math.Pi/float64(m)
		points[(ring*m+(qV^qV>>1))*m+(qH^qH>>1)] = [2]complex64{
			complex64(cmplx.Rect(rings[ring][0], step*float64(qV))), complex64(cmplx.Rect(rings[ring][1], step*float64(qH))),
		}
	}
	return points
}

func TestDetectKernelsEqualTheirTwins(t *testing.T) {
	const scale, clip = 1.5, 2
	rng := rand.New(rand.NewPCG(1, 1))
	for n := 1; n <= DetectBlock; n++ {
		g := randomGram(t, rng, 1+n%8, n)
		var got, want [DetectBlock]uint16
		var gotLLR, wantLLR [13][DetectBlock]float32

		ringBits, phaseBits := n%4, 1+n%5
		rings := make([][2]float64, 1<<ringBits)
		for i := range rings {
			rings[i] = [2]float64{0.1 + rng.Float64(), 0.1 + rng.Float64()}
		}
		r, split, planes := NewRingSet(rings, 1<<phaseBits), ringBits+phaseBits, ringBits+2*phaseBits
		r.Hard(&got, g)
		r.overH.hardGo(&want, g)
		sameLabels(t, "RingSet", &got, &want, g, ringPoints(rings, 1<<phaseBits))
		r.Soft(gotLLR[:planes], g, scale, clip)
		r.overV.softGo(wantLLR[:split], g, 2*scale, clip)
		r.overH.softGo(wantLLR[split:planes], g, 2*scale, clip)
		samePlanes(t, "RingSet", gotLLR[:], wantLLR[:], n)

		planes = 1 + n%9
		points := make([][2]complex64, 1<<planes)
		for i := range points {
			points[i] = [2]complex64{complex(rng.Float32(), rng.Float32()), complex(rng.Float32(), -rng.Float32())}
		}
		p := NewPointSet(points)
		p.Hard(&got, g)
		p.hardGo(&want, g)
		sameLabels(t, "PointSet", &got, &want, g, points)
		p.Soft(gotLLR[:planes], g, scale, clip)
		p.softGo(wantLLR[:planes], g, 2*scale, clip)
		samePlanes(t, "PointSet", gotLLR[:], wantLLR[:], n)
	}
}

// Out of registers, avo silently turns to those of AVX-512, and the result runs
// on some machines only.
func TestKernelsNeedOnlyWhatTheirGuardChecks(t *testing.T) {
	files, _ := filepath.Glob("*_amd64.s")
	upper, unchecked := regexp.MustCompile(`\b([XY](1[6-9]|[23][0-9])|Z\d+)\b|AVX512`), regexp.MustCompile(`AVX512[^FD]\w*`)
	kernels := 0
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, kernel := range strings.Split(string(text), "\n// func ")[1:] {
			name, _, _ := strings.Cut(kernel, "(")
			forbidden := upper
			if kernels++; strings.HasSuffix(name, "WideAsm") {
				forbidden = unchecked
			}
			if found := forbidden.FindString(kernel); found != "" {
				t.Errorf("%s uses %s", name, found)
			}
		}
	}
	if kernels < 50 {
		t.Errorf("only %d kernels were found", kernels)
	}
}
