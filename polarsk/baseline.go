package polarsk

import (
	"fmt"
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// NewBaseline returns a rival of C_K with the given bits a symbol, from
// [MinBits] to [MaxBits].
//
// In [SchemeDPSMPSK] and [SchemeDPSMQAM] the most significant bit picks the
// feed, 0 for V, and the others are the Gray label of the point on it. In
// [SchemeDualQAM] V takes the leading half of the bits, and the odd one, and
// each feed has half the power. QAM with an odd number of bits is rectangular.
func NewBaseline(s Scheme, bits int) (*Constellation, error) {
	if bits < MinBits || bits > MaxBits {
		return nil, fmt.Errorf("%v carries %d to %d bits a symbol, not %d", s, MinBits, MaxBits, bits)
	}
	points := Schemes.Entry(s).Part
	if points == nil {
		return nil, fmt.Errorf("%v is not a baseline: use one of %s", s, Schemes.Names(func(points func(int) []Jones) bool { return points != nil }))
	}
	return &Constellation{scheme: s, points: points(bits)}, nil
}

func dpsmPSK(bits int) []Jones { return eitherFeed(psk(1 << (bits - 1))) }
func dpsmQAM(bits int) []Jones { return eitherFeed(qam(bits - 1)) }
func dualQAM(bits int) []Jones { return bothFeeds(qam(bits-bits/2), qam(bits/2)) }

// qamGrid returns the shape of QAM with a mean energy of 1.
func qamGrid(bits int) simd.Grid {
	ni, nq := 1<<(bits-bits/2), 1<<(bits/2)
	return simd.Grid{Columns: ni, Rows: nq, Step: 2 * math.Sqrt(3/float64(ni*ni+nq*nq-2))}
}

// pam returns n points on a line, a step apart and indexed by their Gray labels.
func pam(n int, step complex128) []complex128 {
	points := make([]complex128, n)
	for i := range n {
		points[gray(i)] = simd.Scaled(step, float64(2*i-n+1)/2)
	}
	return points
}

// qamAxes returns the I parts of QAM's points, and their Q parts if they have any.
func qamAxes(bits int) [][]complex128 {
	g := qamGrid(bits)
	axes := [][]complex128{pam(g.Columns, complex(g.Step, 0)), pam(g.Rows, complex(0, g.Step))}
	return axes[:min(bits, 2)]
}

// qam returns the points of qamGrid, indexed by Gray(I), Gray(Q).
func qam(bits int) (points []complex128) {
	g := qamGrid(bits)
	for _, i := range pam(g.Columns, complex(g.Step, 0)) {
		for _, q := range pam(g.Rows, complex(0, g.Step)) {
			points = append(points, complex(real(i), imag(q)))
		}
	}
	return points
}

func eitherFeed(alphabet []complex128) []Jones {
	points := make([]Jones, 2*len(alphabet))
	for label, p := range alphabet {
		points[label].V = complex64(p)
		points[len(alphabet)+label].H = complex64(p)
	}
	return points
}

// feedShare is the amplitude that gives each of two feeds half the power.
const feedShare = math.Sqrt2 / 2

func bothFeeds(onV, onH []complex128) []Jones {
	points := make([]Jones, 0, len(onV)*len(onH))
	for _, v := range onV {
		for _, h := range onH {
			points = append(points, Jones{complex64(simd.Scaled(v, feedShare)), complex64(simd.Scaled(h, feedShare))})
		}
	}
	return points
}
