package polarsk

import "github.com/polarsk/transceiver/polarsk/catalog"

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

// Schemes is the table of schemes. The part of a baseline returns its points for so many
// bits a symbol. A header has room for eight schemes.
var Schemes = catalog.New[Scheme]("scheme", []catalog.Entry[func(bits int) []Jones]{
	{Name: "polarsk", Summary: "the paper's constellation C_K"},
	{Name: "dpsm-psk", Summary: "PSK on one feed at a time", Part: dpsmPSK},
	{Name: "dpsm-qam", Summary: "QAM on one feed at a time", Part: dpsmQAM},
	{Name: "dual-qam", Summary: "QAM on each feed", Part: dualQAM},
	{Name: "file", Summary: "the points of a constellation file"},
})

// String returns the scheme's name in settings.
func (s Scheme) String() string { return Schemes.Entry(s).Name }

// MarshalText implements [encoding.TextMarshaler].
func (s Scheme) MarshalText() ([]byte, error) { return Schemes.Marshal(s) }

// UnmarshalText accepts a name that String returns, in any letter case.
func (s *Scheme) UnmarshalText(text []byte) error { return Schemes.Unmarshal(s, text) }

// Algorithm is a way to detect symbols. Each works with every scheme.
type Algorithm uint8

// SD, ML and QRML make the same decisions and differ in speed.
const (
	SD   Algorithm = iota // sphere decoder: the fast one
	ML                    // |y − Hx|² for every point, in float64
	QRML                  // the same search after a QR factorization
	SIC                   // decides the H feed, cancels it, then decides the rest; loses diversity
)

// Detectors is the table of detectors.
var Detectors = catalog.New[Algorithm]("detector", []catalog.Entry[func(*Constellation) Detector]{
	{Name: "sd", Summary: "sphere decoder: exact and fast", Part: func(c *Constellation) Detector { return newSphereDecoder(c) }},
	{Name: "ml", Summary: "search of every point", Part: func(c *Constellation) Detector { return newExhaustive(c, directDistances) }},
	{Name: "qrml", Summary: "the same after a QR factorization", Part: func(c *Constellation) Detector { return newExhaustive(c, triangularDistances) }},
	{Name: "sic", Summary: "successive interference cancellation", Part: func(c *Constellation) Detector { return newCanceller(c) }},
})

// New is [NewDetector] in the form that a receiver's configuration takes.
func (a Algorithm) New(c *Constellation) Detector { return NewDetector(a, c) }

// String returns the algorithm's name in settings.
func (a Algorithm) String() string { return Detectors.Entry(a).Name }

// MarshalText implements [encoding.TextMarshaler].
func (a Algorithm) MarshalText() ([]byte, error) { return Detectors.Marshal(a) }

// UnmarshalText accepts a name that String returns, in any letter case.
func (a *Algorithm) UnmarshalText(text []byte) error { return Detectors.Unmarshal(a, text) }
