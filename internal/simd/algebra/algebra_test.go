package algebra

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

var identity = Matrix{{1, 0}, {0, 1}}

func randomMatrix(rng *rand.Rand) (m Matrix) {
	for k := range 4 {
		m[k/2][k%2] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	return m
}

func near(t *testing.T, name string, got, want Matrix, tolerance float64) {
	t.Helper()
	for k := range 4 {
		if !(cmplx.Abs(got[k/2][k%2]-want[k/2][k%2]) <= tolerance) {
			t.Fatalf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestMatrixIdentities(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 20 {
		a, b := randomMatrix(rng), randomMatrix(rng)
		var product, mean Matrix
		var trace complex128
		for k := range 8 {
			i, j := k/4, k/2%2
			product[i][j] += a[i][k%2] * b[k%2][j]
			mean[i][j] = (a[i][j] + cmplx.Conj(a[j][i])) / 2
			trace += a[i][j] * cmplx.Conj(b[i][j]) / 2
		}
		var gram Hermitian
		gram.AddOuter(a[0], 2)
		gram.AddOuter(a[1], 2)
		full, root := gram.Matrix(), gram.Root()
		near(t, "Times", a.Times(b), product, 1e-12)
		near(t, "Inverse", a.Inverse().Times(a), identity, 1e-9)
		near(t, "Hermitian", a.Hermitian().Matrix(), mean, 1e-12)
		near(t, "AddOuter", gram.Scaled(0.5).Matrix(), a.Adjoint().Times(a), 1e-12)
		near(t, "Plus", gram.Plus(gram, -1).Matrix(), Matrix{}, 0)
		near(t, "Hermitian.Inverse", gram.Inverse().Matrix().Times(full), identity, 1e-9)
		near(t, "After", Matrix{gram.After(b[0]), gram.After(b[1])}, b.Times(full), 1e-12)
		near(t, "Root", root.Adjoint().Times(root), full, 1e-9)
		near(t, "Inner", Matrix{{simd.Inner(a[:], b[:])}}, Matrix{{trace}}, 1e-12)

		dst, src := [2][]complex64{{7, 0, 0}, {7, 0, 0}}, [2][]complex64{{1, 0}, {0, 1}}
		a.AddTo(Part(dst, 1, 3), src)
		a.AddTo(Part(dst, 1, 3), src)
		got := Matrix{{complex128(dst[0][1]), complex128(dst[0][2])}, {complex128(dst[1][1]), complex128(dst[1][2])}}
		near(t, "AddTo", got, a.Times(Matrix{{2, 0}, {0, 2}}), 1e-5)
	}
}

func TestAtLeastRaisesEigenvaluesAndKeepsEigenvectors(t *testing.T) {
	u := Matrix{{0.6, 0.8i}, {0.8i, 0.6}}
	with := func(a, b complex128) Matrix { return u.Adjoint().Times(Matrix{{a, 0}, {0, b}}).Times(u) }
	for _, c := range [][4]complex128{{3, 2, 3, 2}, {3, 0.5, 3, 1}, {3, -2, 3, 1}, {0.5, 0.2, 1, 1}, {0, 0, 1, 1}, {1e8, 0, 1e8, 100}} {
		near(t, "AtLeast", with(c[0], c[1]).Hermitian().AtLeast(1).Matrix(), with(c[2], c[3]), 1e-6)
	}
}

func TestPhasorsDoNotDrift(t *testing.T) {
	phase, dst := make([]float64, 100_000), make([]complex64, 100_000)
	for i := range phase {
		phase[i] = 0.029*float64(i) + float64(i/90_000)
	}
	Phasors(dst, phase, -1)
	for i, got := range dst {
		if want := cmplx.Rect(1, -phase[i]); !(cmplx.Abs(complex128(got)-want) < 3e-5) {
			t.Fatalf("phasor %d is %v, want %v", i, got, want)
		}
	}
}

func TestVectors(t *testing.T) {
	for x, want := range map[float64]float64{-3: -2, 1: 1, math.Inf(1): 2, math.NaN(): 0} {
		if got := simd.Clamp(x, 2); got != want {
			t.Errorf("simd.Clamp(%v, 2) = %v", x, got)
		}
	}
	for n := range 10 {
		x := make([]int, n)
		if Fill(x, 7); !slices.Equal(x, slices.Repeat([]int{7}, n)) {
			t.Errorf("Fill gave %v", x)
		}
	}
	a, b := []complex64{1i, 2}, []complex64{1, 1i, 9}
	if Dot(a, b) != -1i || Energy(a) != 5 {
		t.Errorf("Dot is %v and Energy %v", Dot(a, b), Energy(a))
	}
	if got := simd.Slice([][]complex64{a}, [][]complex64{b}, 1, 3); len(got) != 1 || !slices.Equal(got[0], b[1:]) {
		t.Errorf("Slice gave %v", got)
	}
}

func TestBuffersAllocateOnlyToGrow(t *testing.T) {
	rows, paths := simd.Rows[int](nil, 4, 50), Paths(nil, 4, 50)
	allocations := testing.AllocsPerRun(3, func() {
		rows, paths = simd.Rows(simd.Rows(rows, 1, 5), 4, 50), Paths(Paths(paths, 1, 5), 4, 50)
	})
	if allocations > 0 || len(rows[3]) != 50 || len(paths[3][1]) != 50 {
		t.Errorf("%v allocations for rows of %d and %d", allocations, len(rows[3]), len(paths[3][1]))
	}
}

func TestAngleIsThePhase(t *testing.T) {
	for degrees := -180.0; degrees <= 180; degrees += 0.25 {
		for _, size := range []float64{1e-30, 1, 1e30} {
			z := cmplx.Rect(size, degrees*math.Pi/180)
			if got, want := Angle(z), cmplx.Phase(z); !(math.Abs(got-want) < 2e-7) {
				t.Fatalf("Angle(%v) = %v, want %v", z, got, want)
			}
		}
	}
	if got := Angle(0); got != 0 {
		t.Errorf("Angle(0) = %v", got)
	}
}
