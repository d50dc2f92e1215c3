// Package ber is the error-rate sweep of `polarsk ber`: what it simulates, and
// its table, plot, shard files and run folder.
package ber

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/polarsk"
)

// Limits on a sweep.
const (
	MaxPoints  = 1000
	MaxSymbols = 1e13
	maxSNRdB   = 100
)

// Spec is everything that decides a sweep's counts. It is stored in shard files
// and run folders, and is enough to draw the results without the inputs.
type Spec struct {
	Modulation Modulation        `json:"modulation"`
	Algorithm  polarsk.Algorithm `json:"detector"`
	MRC        bool              `json:"mrc"`
	Channel    Channel           `json:"channel"`
	Antennas   int               `json:"nr"`
	SNRsDB     []float64         `json:"snr_db"`
	// The detector's channel is wrong by noise of variance CSIErrorVar, plus that
	// of an estimate from CSIPilots symbols on each feed, if that is not zero.
	CSIErrorVar float64 `json:"csi_error_var"`
	CSIPilots   int     `json:"csi_pilots"`
	montecarlo.Budget
	Seed uint64 `json:"seed"`
}

// Modulation is a constellation in a form that survives JSON.
type Modulation struct {
	Scheme      polarsk.Scheme `json:"scheme"`
	K           int            `json:"k"`
	M           int            `json:"m"`
	Bits        int            `json:"bits"`
	DeltaEpsRad float64        `json:"delta_eps"`
	Points      [][4]float32   `json:"points,omitempty"` // of a file only
}

// ModulationOf describes c.
func ModulationOf(c *polarsk.Constellation) Modulation {
	// Rounding lets shards from different processors agree on Δε.
	m := Modulation{Scheme: c.Scheme(), K: c.K(), M: c.M(), Bits: c.Bits(), DeltaEpsRad: math.Round(c.DeltaEps()*1e12) / 1e12}
	if m.Scheme == polarsk.SchemeFile {
		for _, p := range c.Points() {
			m.Points = append(m.Points, [4]float32{real(p.V), imag(p.V), real(p.H), imag(p.H)})
		}
	}
	return m
}

func (m Modulation) constellation() (*polarsk.Constellation, error) {
	switch m.Scheme {
	case polarsk.SchemePolarSK:
		return polarsk.NewCK(m.K, m.M, m.DeltaEpsRad)
	case polarsk.SchemeFile:
		points := make([]polarsk.Jones, len(m.Points))
		for i, p := range m.Points {
			points[i] = polarsk.Jones{V: complex(p[0], p[1]), H: complex(p[2], p[3])}
		}
		return polarsk.NewConstellation(points)
	}
	return polarsk.NewBaseline(m.Scheme, m.Bits)
}

// Channel is the part of a hwsim.Config that matters at symbol level.
type Channel struct {
	Model              hwsim.Model  `json:"model"`
	XdB                float64      `json:"x_db"`
	Matrix             hwsim.Matrix `json:"matrix"`
	RicianKdB          float64      `json:"rician_k_db"`
	NakagamiM          float64      `json:"nakagami_m"`
	TXCorrelation      float64      `json:"tx_correlation"`
	RXCorrelation      float64      `json:"rx_correlation"`
	AntennaCorrelation float64      `json:"antenna_correlation"`
	Measurements       int          `json:"measurements"`
	MeasurementsSHA256 string       `json:"measurements_sha256"`

	matrices [][][2]complex128
}

// ChannelOf takes the model of c, whose Matrices are loaded if it has any.
func ChannelOf(c hwsim.Config) Channel {
	ch := Channel{
		Model: c.Channel, XdB: c.XdB, Matrix: c.Matrix, RicianKdB: c.RicianKdB, NakagamiM: c.NakagamiM,
		TXCorrelation: c.TXCorrelation, RXCorrelation: c.RXCorrelation, AntennaCorrelation: c.AntennaCorrelation,
		Measurements: len(c.Matrices), matrices: c.Matrices,
	}
	if len(c.Matrices) > 0 {
		hash := sha256.New()
		for _, m := range c.Matrices {
			for _, row := range m {
				_ = binary.Write(hash, binary.BigEndian, []complex64{complex64(row[0]), complex64(row[1])}) // a hash takes every write
			}
		}
		ch.MeasurementsSHA256 = fmt.Sprintf("%x", hash.Sum(nil))
	}
	return ch
}

func (c Channel) config(seed uint64) hwsim.Config {
	cfg := hwsim.IdealConfig()
	cfg.Seed, cfg.Channel, cfg.XdB, cfg.Matrix, cfg.Matrices = seed, c.Model, c.XdB, c.Matrix, c.matrices
	cfg.RicianKdB, cfg.NakagamiM = c.RicianKdB, c.NakagamiM
	cfg.TXCorrelation, cfg.RXCorrelation, cfg.AntennaCorrelation = c.TXCorrelation, c.RXCorrelation, c.AntennaCorrelation
	return cfg
}

func (c Channel) correlated() bool {
	return c.TXCorrelation != 0 || c.RXCorrelation != 0 || c.AntennaCorrelation != 0
}

func (c Channel) String() string {
	parts := []string{c.Model.String() + " channel"}
	switch {
	case c.Model == hwsim.Measured:
		return fmt.Sprintf("%d measured channels", c.Measurements)
	case hwsim.Models.Entry(c.Model).Part.Draw != nil, c.Model == hwsim.AWGN || c.Model == hwsim.Fixed && len(c.Matrix) > 0:
		return parts[0]
	case c.Model == hwsim.Rician:
		parts = append(parts, fmt.Sprintf("Rice factor %g dB", c.RicianKdB))
	case c.Model == hwsim.Nakagami:
		parts = append(parts, fmt.Sprintf("m = %g", c.NakagamiM))
	}
	if c.Model != hwsim.Keyhole {
		parts = append(parts, fmt.Sprintf("X = %g dB", c.XdB))
	}
	if c.correlated() && c.Model != hwsim.Fixed {
		parts = append(parts, fmt.Sprintf("correlation %g (transmit), %g (receive), %g (antennas)", c.TXCorrelation, c.RXCorrelation, c.AntennaCorrelation))
	}
	return strings.Join(parts, ", ")
}

// Validate names the flag that is out of range.
func (s Spec) Validate() error {
	_, err := s.Modulation.constellation()
	switch {
	case err != nil:
		return err
	case s.Antennas < 1 || s.Antennas > polarsk.MaxRows/2:
		return fmt.Errorf("--nr is %d: it takes 1 to %d antennas", s.Antennas, polarsk.MaxRows/2)
	case len(s.SNRsDB) < 1 || len(s.SNRsDB) > MaxPoints:
		return fmt.Errorf("--snr takes 1 to %d values, such as 0:2:30", MaxPoints)
	case !(slices.Min(s.SNRsDB) >= -maxSNRdB && slices.Max(s.SNRsDB) <= maxSNRdB):
		return fmt.Errorf("--snr takes values from %d to %d dB", -maxSNRdB, maxSNRdB)
	case s.Symbols < 1 || s.Symbols > MaxSymbols || s.Errors < 0:
		return fmt.Errorf("--symbols takes 1 to %g", MaxSymbols)
	case !(s.CSIErrorVar >= 0 && s.CSIErrorVar <= 1e4):
		return errors.New("--csi-error-db takes at most 40 dB")
	case s.CSIPilots < 0:
		return errors.New("--csi-pilots cannot be negative")
	case s.MRC:
		return montecarlo.CheckMRC(s.Modulation.Scheme)
	}
	return nil
}

// constellation is for a valid Spec.
func (s Spec) constellation() *polarsk.Constellation {
	c, _ := s.Modulation.constellation()
	return c
}

func (s Spec) cases() []montecarlo.Case {
	c, cases := s.constellation(), make([]montecarlo.Case, len(s.SNRsDB))
	for i, snrDB := range s.SNRsDB {
		cases[i] = montecarlo.Case{
			Constellation: c, Algorithm: s.Algorithm, MRC: s.MRC, Channel: s.Channel.config(s.Seed),
			Antennas: s.Antennas, SNRdB: snrDB, CSIErrorVar: s.CSIErrorVar,
		}
		if s.CSIPilots > 0 {
			cases[i].CSIErrorVar += math.Pow(10, -snrDB/10) / float64(s.CSIPilots)
		}
	}
	return cases
}

func (s Spec) describe() string {
	detector := s.Algorithm.String()
	if s.MRC {
		detector = "mrc"
	}
	var flaws []string
	if s.CSIPilots > 0 {
		flaws = append(flaws, fmt.Sprintf("channel estimated from %d pilots a feed", s.CSIPilots))
	}
	if s.CSIErrorVar > 0 {
		flaws = append(flaws, fmt.Sprintf("channel error %.4g dB", 10*math.Log10(s.CSIErrorVar)))
	}
	if flaws == nil {
		flaws = []string{"perfect channel knowledge"}
	}
	return fmt.Sprintf("%v, %s detector, Nr = %d\n%v, %s", s.constellation(), detector, s.Antennas, s.Channel, strings.Join(flaws, ", "))
}
