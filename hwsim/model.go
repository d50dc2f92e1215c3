package hwsim

import (
	"math"

	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Model names a kind of channel in [Models].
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

// ModelSpec is a channel model. A new one sets Draw.
type ModelSpec struct {
	// Draw returns the paths of one realization, for so many receive channels. They must
	// depend on its arguments alone, with anything random drawn from cfg.Seed. Nothing is
	// normalized: give the co-polar entries a total mean power of 1. The channel's parameters
	// in cfg have only the effect that Draw gives them; hwsim adds the antennas' turns, the
	// radios and the noise.
	//
	// A stream has one realization, so motion belongs in At. A Drawer, and so polarsk ber,
	// takes one path and a realization for each symbol. Several goroutines call Draw.
	Draw func(cfg Config, channels int) []Path

	fades, takesMatrix bool
	table              *clusterTable // of TR 38.901
	clustered          bool          // the table's angles count too
}

// Path is a flat channel at one delay, which may be negative. A Matrix is a Channel.
type Path struct {
	Channel Channel
	DelayS  float64
}

func cdl(profile int) ModelSpec {
	return ModelSpec{fades: true, table: &clusterTables[profile], clustered: true}
}

func tdl(profile int) ModelSpec { return ModelSpec{fades: true, table: &clusterTables[profile]} }

// Models is the table of channel models.
var Models = catalog.New[Model]("channel", []catalog.Entry[ModelSpec]{
	{Name: "fixed", Summary: "one matrix", Part: ModelSpec{takesMatrix: true}},
	{Name: "awgn", Summary: "noise alone"},
	{Name: "rayleigh", Summary: "the paper's fading", Part: ModelSpec{fades: true}},
	{Name: "rician", Summary: "a line of sight with scatter", Part: ModelSpec{fades: true, takesMatrix: true}},
	{Name: "nakagami", Summary: "Nakagami-m fading", Part: ModelSpec{fades: true}},
	{Name: "keyhole", Summary: "fading of rank one", Part: ModelSpec{fades: true}},
	{Name: "measured", Summary: "what sim.file holds"},
	{Name: "cdl-a", Summary: "3GPP clusters", Part: cdl(0)},
	{Name: "cdl-b", Summary: "3GPP clusters", Part: cdl(1)},
	{Name: "cdl-c", Summary: "3GPP clusters", Part: cdl(2)},
	{Name: "cdl-d", Summary: "3GPP clusters, line of sight", Part: cdl(3)},
	{Name: "cdl-e", Summary: "3GPP clusters, line of sight", Part: cdl(4)},
	{Name: "tdl-a", Summary: "3GPP taps", Part: tdl(0)},
	{Name: "tdl-b", Summary: "3GPP taps", Part: tdl(1)},
	{Name: "tdl-c", Summary: "3GPP taps", Part: tdl(2)},
	{Name: "tdl-d", Summary: "3GPP taps, line of sight", Part: tdl(3)},
	{Name: "tdl-e", Summary: "3GPP taps, line of sight", Part: tdl(4)},
})

func (m Model) spec() ModelSpec { return Models.Entry(m).Part }
func (m Model) fades() bool     { return m.spec().fades }
func (m Model) tabled() bool    { return m.spec().table != nil }
func (m Model) clustered() bool { return m.spec().clustered }
func (m Model) drawn() bool     { return m.spec().Draw != nil }

func (m Model) String() string { return Models.Entry(m).Name }

// MarshalText returns the model's name in the settings.
func (m Model) MarshalText() ([]byte, error) { return Models.Marshal(m) }

// UnmarshalText takes a model's name in any letter case.
func (m *Model) UnmarshalText(text []byte) error { return Models.Unmarshal(m, text) }

// draw returns the realization that a stream has, if the model has a Draw.
func (c Config) draw(channels int) []Path {
	c.Seed = uint64(seeds(c.Seed).branch("paths"))
	return c.Channel.spec().Draw(c, channels)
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
