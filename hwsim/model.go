package hwsim

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Model is a kind of channel.
type Model uint8

// In the fading models the co-polar entries have unit mean power and the
// cross-polar ones have X, except in Keyhole.
const (
	// Fixed is Config.Matrix, or else [1, j√X; √X, 1].
	Fixed Model = iota
	// AWGN is the identity.
	AWGN
	// Rayleigh is the paper's channel: every entry is complex Gaussian.
	Rayleigh
	// Rician is Fixed as a line of sight, with Rayleigh scatter.
	Rician
	// Nakagami has Nakagami-m magnitudes and uniform phases.
	Nakagami
	// Keyhole is the product of a Gaussian column and a Gaussian row. It has
	// rank one and unit mean power in every entry.
	Keyhole
	// Measured plays Config.Taps, or else Config.Matrices.
	Measured
	// CDLA to CDLE are the clustered delay lines of 3GPP TR 38.901. Their
	// scattered rays have the X of their tables. D and E have a line of sight.
	CDLA
	CDLB
	CDLC
	CDLD
	CDLE
	// TDLA to TDLE are its tapped delay lines, with a Rayleigh matrix for each tap.
	TDLA
	TDLB
	TDLC
	TDLD
	TDLE
)

var modelNames = [...]string{
	"fixed", "awgn", "rayleigh", "rician", "nakagami", "keyhole", "measured",
	"cdl-a", "cdl-b", "cdl-c", "cdl-d", "cdl-e", "tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e",
}

func (m Model) String() string {
	if int(m) < len(modelNames) {
		return modelNames[m]
	}
	return fmt.Sprintf("Model(%d)", uint8(m))
}

// MarshalText returns the model's name in the settings.
func (m Model) MarshalText() ([]byte, error) {
	if int(m) >= len(modelNames) {
		return nil, fmt.Errorf("unknown channel %v", m)
	}
	return []byte(m.String()), nil
}

// UnmarshalText takes a model's name in any letter case.
func (m *Model) UnmarshalText(text []byte) error {
	for i, name := range modelNames {
		if strings.EqualFold(strings.TrimSpace(string(text)), name) {
			*m = Model(i)
			return nil
		}
	}
	return fmt.Errorf("unknown channel %q; choose from %s", text, strings.Join(modelNames[:], ", "))
}

func (m Model) fades() bool     { return m >= Rayleigh && m <= Keyhole || m.tabled() }
func (m Model) tabled() bool    { return m >= CDLA && m <= TDLE }
func (m Model) clustered() bool { return m >= CDLA && m <= CDLE }

// Matrix is a flat channel, indexed [receive][transmit] with V before H. As
// text, semicolons part the rows and a comma the two entries: "1, 0.3j; 0, 1".
type Matrix [][2]complex128

// MarshalText writes text that UnmarshalText reads back exactly.
func (m Matrix) MarshalText() ([]byte, error) {
	entry := func(v complex128) string {
		return strings.ReplaceAll(strings.Trim(strconv.FormatComplex(v, 'g', -1, 128), "()"), "i", "j")
	}
	rows := make([]string, len(m))
	for i, row := range m {
		rows[i] = entry(row[0]) + ", " + entry(row[1])
	}
	return []byte(strings.Join(rows, "; ")), nil
}

// UnmarshalText takes i or j as the imaginary unit. Empty text is no matrix.
func (m *Matrix) UnmarshalText(text []byte) error {
	const example = `write it like "1, 0.3j; 0.2-0.1j, 1"`
	s := strings.TrimSuffix(strings.Join(strings.Fields(strings.ToLower(string(text))), ""), ";")
	if s == "" {
		*m = nil
		return nil
	}
	if rows := strings.Count(s, ";") + 1; rows > maxChannels {
		return fmt.Errorf("the matrix has %d rows; it takes at most %d", rows, maxChannels)
	}
	var parsed Matrix
	for line := range strings.SplitSeq(s, ";") {
		if strings.Count(line, ",") != 1 {
			return fmt.Errorf("row %d of the matrix needs two entries; %s", len(parsed)+1, example)
		}
		var row [2]complex128
		for t, entry := range strings.Split(line, ",") {
			number := strings.ReplaceAll(entry, "j", "i")
			if number == "i" || strings.HasSuffix(number, "+i") || strings.HasSuffix(number, "-i") {
				number = strings.TrimSuffix(number, "i") + "1i"
			}
			v, err := strconv.ParseComplex(number, 128)
			if err != nil {
				return fmt.Errorf("%.40q in the matrix is not a complex number; %s", entry, example)
			}
			row[t] = v
		}
		parsed = append(parsed, row)
	}
	if err := checkMatrix(parsed); err != nil {
		return fmt.Errorf("the matrix %w", err)
	}
	*m = parsed
	return nil
}

// lineOfSight returns the part of the model that does not fade, at unit weight.
// Antennas beyond its rows repeat them.
func (c Config) lineOfSight() Matrix {
	switch {
	case c.Channel == AWGN:
		return Matrix{{1, 0}, {0, 1}}
	case len(c.Matrix) > 0:
		return c.Matrix
	}
	x := amplitudeOf(c.XdB)
	return Matrix{{1, complex(0, x)}, {complex(x, 0), 1}}
}

func amplitudeOf(dB float64) float64 { return math.Pow(10, dB/20) }
func powerOf(dB float64) float64     { return math.Pow(10, dB/10) }
