package polarsk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/bits"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// Label holds the bits of one symbol. Bit plane 0 is the most significant of
// the constellation's Bits.
type Label uint16

// The range of bits a symbol, from C_1 with M=2 to C_8 with M=32.
const (
	MinBits = 2
	MaxBits = 13
)

// Constellation is a labelled set of Jones vectors with a mean energy of 1. It
// is immutable, so goroutines may share it.
type Constellation struct {
	scheme   Scheme
	k, m     int     // 0 unless the scheme is SchemePolarSK
	deltaEps float64 // 0 unless k > 1
	points   []Jones // indexed by label; the length is a power of two
}

// NewConstellation returns the [SchemeFile] constellation in which label i is
// points[i], scaled to a mean energy of 1. It takes 2^b distinct finite points,
// for b from [MinBits] to [MaxBits].
func NewConstellation(points []Jones) (*Constellation, error) {
	n := len(points)
	if !powerOfTwo(n, 1<<MinBits, 1<<MaxBits) {
		return nil, fmt.Errorf("a constellation needs a power of two from %d to %d points, not %d", 1<<MinBits, 1<<MaxBits, n)
	}
	var energy float64
	for label, p := range points {
		if !simd.Finite(p.energy()) {
			return nil, fmt.Errorf("the point with label %d is not a finite number", label)
		}
		energy += p.energy() / float64(n)
	}
	if energy == 0 {
		return nil, errors.New("every point of the constellation is zero")
	}
	// Points that are already normalized keep their bits, and so their hash.
	gain := 1.0
	if math.Abs(energy-1) > 1e-6 {
		gain = 1 / math.Sqrt(energy)
	}
	c := &Constellation{scheme: SchemeFile, points: make([]Jones, n)}
	seen := make(map[Jones]int, n)
	for label, p := range points {
		p = Jones{complex64(simd.Scaled(complex128(p.V), gain)), complex64(simd.Scaled(complex128(p.H), gain))}
		if other, ok := seen[p]; ok {
			return nil, fmt.Errorf("labels %d and %d have the same point, so no receiver can tell them apart", other, label)
		}
		seen[p], c.points[label] = label, p
	}
	return c, nil
}

// Scheme returns the family that c belongs to.
func (c *Constellation) Scheme() Scheme { return c.scheme }

// Bits returns the number of bits in a symbol.
func (c *Constellation) Bits() int { return log2(len(c.points)) }

// K returns the number of rings of C_K, and 0 for other schemes.
func (c *Constellation) K() int { return c.k }

// M returns the number of phases on each feed of C_K, and 0 for other schemes.
func (c *Constellation) M() int { return c.m }

// DeltaEps returns half the spacing of the rings of C_K in radians, and 0 for
// one ring and for other schemes.
func (c *Constellation) DeltaEps() float64 { return c.deltaEps }

// Point returns the Jones vector of a label below 2^Bits.
func (c *Constellation) Point(l Label) Jones { return c.points[l] }

// Points returns a copy of the points, indexed by label.
func (c *Constellation) Points() []Jones { return slices.Clone(c.points) }

// Map writes the V and H amplitudes of each label to v and h, which must be at
// least as long as labels.
func (c *Constellation) Map(v, h []complex64, labels []Label) {
	points := c.points
	v, h = v[:len(labels)], h[:len(labels)]
	for i, l := range labels {
		p := &points[l]
		v[i], h[i] = p.V, p.H
	}
}

// Hash identifies the points and their labels in a frame header. It is the low
// half of the IEEE CRC-32 of Re V, Im V, Re H and Im H of each point in label
// order, each rounded to a multiple of 1/4096 and written as a big-endian int32.
func (c *Constellation) Hash() uint16 {
	data := make([]byte, 0, 16*len(c.points))
	for _, p := range c.points {
		for _, x := range [...]float32{real(p.V), imag(p.V), real(p.H), imag(p.H)} {
			data = binary.BigEndian.AppendUint32(data, uint32(int32(math.Round(4096*float64(x)))))
		}
	}
	return uint16(crc32.ChecksumIEEE(data))
}

// String names the constellation for messages and plot legends.
func (c *Constellation) String() string {
	switch c.scheme {
	case SchemePolarSK:
		return fmt.Sprintf("%v K=%d M=%d", c.scheme, c.k, c.m)
	case SchemeFile:
		return fmt.Sprintf("%v %04x, %d bits", c.scheme, c.Hash(), c.Bits())
	}
	return fmt.Sprintf("%v, %d bits", c.scheme, c.Bits())
}

func gray(i int) int { return i ^ i>>1 }

func log2(n int) int { return bits.Len(uint(n)) - 1 }

func powerOfTwo(n, lo, hi int) bool { return n >= lo && n <= hi && n&(n-1) == 0 }
