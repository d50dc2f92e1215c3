package polarsk

import (
	"fmt"
	"slices"
	"strings"
)

// Scheme is a family of constellations.
type Scheme uint8

// The values are sent in frame headers and never change.
const (
	SchemePolarSK Scheme = iota // C_K: K rings of M×M phases at constant total power
	SchemeDPSMPSK               // one bit picks the feed, the others a PSK point on it
	SchemeDPSMQAM               // one bit picks the feed, the others a QAM point on it
	SchemeDualQAM               // an independent QAM point on each feed
	SchemeFile                  // any list of points
)

var schemeNames = names{"scheme", []string{"polarsk", "dpsm-psk", "dpsm-qam", "dual-qam", "file"}}

// String returns the scheme's name in settings.
func (s Scheme) String() string { return schemeNames.format(uint8(s)) }

// MarshalText implements [encoding.TextMarshaler].
func (s Scheme) MarshalText() ([]byte, error) { return schemeNames.marshal(uint8(s)) }

// UnmarshalText accepts a name that String returns, in any letter case.
func (s *Scheme) UnmarshalText(text []byte) error { return schemeNames.parse((*uint8)(s), text) }

// Algorithm is a way to detect symbols. Each works with every scheme.
type Algorithm uint8

// SD, ML and QRML make the same decisions and differ in speed.
const (
	SD   Algorithm = iota // sphere decoder: the fast one
	ML                    // |y − Hx|² for every point, in float64
	QRML                  // the same search after a QR factorization
	SIC                   // decides the H feed, cancels it, then decides the rest; loses diversity
)

var algorithmNames = names{"detector", []string{"sd", "ml", "qrml", "sic"}}

// String returns the algorithm's name in settings.
func (a Algorithm) String() string { return algorithmNames.format(uint8(a)) }

// MarshalText implements [encoding.TextMarshaler].
func (a Algorithm) MarshalText() ([]byte, error) { return algorithmNames.marshal(uint8(a)) }

// UnmarshalText accepts a name that String returns, in any letter case.
func (a *Algorithm) UnmarshalText(text []byte) error { return algorithmNames.parse((*uint8)(a), text) }

// names is the text form of an enumeration that counts from 0.
type names struct {
	kind   string
	values []string
}

func (n names) format(v uint8) string {
	if int(v) >= len(n.values) {
		return fmt.Sprintf("%s(%d)", n.kind, v)
	}
	return n.values[v]
}

func (n names) marshal(v uint8) ([]byte, error) {
	if int(v) >= len(n.values) {
		return nil, fmt.Errorf("unknown %s %d", n.kind, v)
	}
	return []byte(n.values[v]), nil
}

func (n names) parse(v *uint8, text []byte) error {
	i := slices.Index(n.values, strings.ToLower(strings.TrimSpace(string(text))))
	if i < 0 {
		return fmt.Errorf("unknown %s %q: use one of %s", n.kind, text, strings.Join(n.values, ", "))
	}
	*v = uint8(i)
	return nil
}
