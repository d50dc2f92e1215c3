package frame

import (
	"fmt"
	"math"

	"github.com/polarsk/transceiver/polarsk"
)

// deltaEpsStep is the resolution of Δε in a header, in radians.
const deltaEpsStep = math.Pi / 4 / math.MaxUint16

// Modulation is a header's description of a constellation.
type Modulation struct {
	Scheme polarsk.Scheme
	// K and M are zero for every scheme but PolarSK.
	K, M int
	// Bits is the bits in a symbol.
	Bits int
	// Code is the quantized Δε for PolarSK, the hash for a constellation file,
	// and otherwise zero.
	Code uint16
}

// Describe returns the header's description of c.
func Describe(c *polarsk.Constellation) Modulation {
	m := Modulation{Scheme: c.Scheme(), Bits: c.Bits()}
	switch m.Scheme {
	case polarsk.SchemePolarSK:
		m.K, m.M, m.Code = c.K(), c.M(), uint16(math.Round(c.DeltaEps()/deltaEpsStep))
	case polarsk.SchemeFile:
		m.Code = c.Hash()
	}
	return m
}

// Constellation builds the constellation that m describes. One from a file
// must be among files.
func (m Modulation) Constellation(files []*polarsk.Constellation) (*polarsk.Constellation, error) {
	switch m.Scheme {
	case polarsk.SchemePolarSK:
		return polarsk.NewCK(m.K, m.M, float64(m.Code)*deltaEpsStep)
	case polarsk.SchemeFile:
		for _, c := range files {
			if Describe(c) == m {
				return c, nil
			}
		}
		return nil, fmt.Errorf("the constellation %v is not loaded", m)
	}
	return polarsk.NewBaseline(m.Scheme, m.Bits)
}

// String names the modulation for a log or a legend.
func (m Modulation) String() string {
	switch m.Scheme {
	case polarsk.SchemePolarSK:
		return fmt.Sprintf("%v K=%d M=%d", m.Scheme, m.K, m.M)
	case polarsk.SchemeFile:
		return fmt.Sprintf("%v %04x %d bits", m.Scheme, m.Code, m.Bits)
	}
	return fmt.Sprintf("%v %d bits", m.Scheme, m.Bits)
}

func (m Modulation) valid() bool {
	if m.Scheme == polarsk.SchemePolarSK {
		return m.K >= 1 && m.K <= 8 && m.M >= 2 && m.M <= 32 && m.Bits >= 0 && m.K*m.M*m.M == 1<<m.Bits
	}
	return m.Scheme < 8 && m.Bits >= 2 && m.Bits <= 13
}
