// Package calibration describes, measures and corrects the faults between the
// V and H channels at one end of a link.
//
// With the radio's first channel as the reference, one dual-polarized antenna is
//
//	transmit: field = P·L·D·samples    receive: samples = D·L·P·field
//
// where D = diag(1, g·exp(−j2πfτ)) holds the second channel's gain, phase and
// delay, f is measured from the carrier, L = [[1, a], [b, 1]] is the leakage, and
// P swaps the two if the cables are crossed.
package calibration

import (
	"fmt"
	"math"
	"math/cmplx"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// End is the end of the link that a calibration corrects.
type End uint8

// The zero End is neither, so that a file or a user has to choose.
const (
	Transmit End = iota + 1
	Receive
)

// String returns "transmit" or "receive".
func (e End) String() string { return map[End]string{Transmit: "transmit", Receive: "receive"}[e] }

// MarshalText implements [encoding.TextMarshaler].
func (e End) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText accepts tx, transmit, rx and receive.
func (e *End) UnmarshalText(text []byte) error {
	switch strings.ToLower(strings.TrimSpace(string(text))) {
	case "tx", "transmit":
		*e = Transmit
	case "rx", "receive":
		*e = Receive
	default:
		return fmt.Errorf("unknown end %.40q: use tx or rx", text)
	}
	return nil
}

// Setting returns the name of the setting that applies a calibration of this end.
func (e End) Setting() string {
	if e == Transmit {
		return "radio.tx_calibration"
	}
	return "radio.rx_calibration"
}

// Calibration holds the faults that were found at one end, not their inverse.
type Calibration struct {
	End         End       `json:"end"`
	Measured    time.Time `json:"measured,omitzero"`
	FrequencyHz float64   `json:"frequency_hz,omitzero"` // 0 if unknown
	Antennas    []Antenna `json:"antennas"`              // one for each pair of channels
}

// Antenna is the faults of one pair of channels. V and H are the radio's first
// and second channel, wherever their cables lead. The zero value has no fault.
type Antenna struct {
	Swapped  bool    `json:"swapped"`
	GainDB   float64 `json:"gain_db"`   // of H over V
	PhaseDeg float64 `json:"phase_deg"` // by which H leads V at the carrier
	DelayNs  float64 `json:"delay_ns"`  // by which H is later than V
	HIntoV   Leak    `json:"h_into_v"`
	VIntoH   Leak    `json:"v_into_h"`
}

// Leak is a complex amplitude relative to the wanted path: real, imaginary.
type Leak [2]float64

func (l Leak) value() complex128 { return complex(l[0], l[1]) }

// DB returns the leaked power, relative to the wanted path.
func (l Leak) DB() float64 { return 20 * math.Log10(cmplx.Abs(l.value())) }

// Past these limits, the cure is in the cabling: a correction would cost most of
// the transmit power or of the SNR.
const (
	maxGainDB = 30
	maxLeakDB = -3
)

// Neutral returns a calibration that changes nothing.
func Neutral(end End, antennas int) *Calibration {
	return &Calibration{End: end, Antennas: make([]Antenna, antennas)}
}

func (c *Calibration) validate() error {
	most := polarsk.MaxRows / 2
	switch c.End {
	case Transmit:
		most = 1
	case Receive:
	default:
		return fmt.Errorf(`"end" must be %q or %q`, Transmit, Receive)
	}
	if n := len(c.Antennas); n < 1 || n > most {
		return fmt.Errorf("there are %d antennas, and the %v end has at least 1 and at most %d", n, c.End, most)
	}
	if !(c.FrequencyHz >= 0) {
		return fmt.Errorf("the frequency is %g Hz: it cannot be negative", c.FrequencyHz)
	}
	for i, a := range c.Antennas {
		if err := a.validate(); err != nil {
			return fmt.Errorf("antenna %d: %w", i+1, err)
		}
	}
	return nil
}

func (a Antenna) validate() error {
	switch leak := max(a.HIntoV.DB(), a.VIntoH.DB()); {
	case !(math.Abs(a.GainDB) <= maxGainDB):
		return fmt.Errorf("the gains of V and H differ by %.1f dB and at most %d can be corrected: check the cables and the gains", math.Abs(a.GainDB), maxGainDB)
	case !(leak <= maxLeakDB):
		return fmt.Errorf("the leakage between V and H is %.1f dB and at most %d can be corrected: align the antennas, or use cables", leak, maxLeakDB)
	case !(math.Abs(a.PhaseDeg) <= 360):
		return fmt.Errorf("the phase is %g°: use -360 to 360", a.PhaseDeg)
	}
	return nil
}

// matrix is indexed [output][input].
type matrix = algebra.Matrix

func transposed(m matrix) matrix { return matrix{{m[0][0], m[1][0]}, {m[0][1], m[1][1]}} }

// response returns the antenna's matrix at hz from the carrier.
func (a Antenna) response(end End, hz float64) matrix {
	g := cmplx.Rect(math.Pow(10, a.GainDB/20), a.PhaseDeg*math.Pi/180-2*math.Pi*hz*a.DelayNs/1e9)
	d, l, p := matrix{{1, 0}, {0, g}}, matrix{{1, a.HIntoV.value()}, {a.VIntoH.value(), 1}}, matrix{{1, 0}, {0, 1}}
	if a.Swapped {
		p = matrix{{0, 1}, {1, 0}}
	}
	if end == Transmit {
		return p.Times(l).Times(d)
	}
	return d.Times(l).Times(p)
}

// PhaseWarning is what every user of a calibration has to know.
const PhaseWarning = "on most radios the phase between V and H changes at each start and retune"

// Warnings says why c may not hold for a radio that was tuned to frequencyHz (0
// if unknown) at the time started. It is empty for one measured since then.
func (c *Calibration) Warnings(frequencyHz float64, started time.Time) []string {
	var warnings []string
	if c.FrequencyHz > 0 && frequencyHz > 0 && math.Abs(frequencyHz/c.FrequencyHz-1) > 1e-4 {
		warnings = append(warnings, fmt.Sprintf("the calibration was measured at %g MHz and the radio is at %g MHz: measure it again",
			c.FrequencyHz/1e6, frequencyHz/1e6))
	}
	if !c.Measured.IsZero() && c.Measured.Before(started.Truncate(time.Second)) {
		warnings = append(warnings, "the calibration is older than this start, and "+PhaseWarning+": measure it again and send SIGHUP")
	}
	return warnings
}
