package config

import (
	"cmp"
	"log/slog"
	"math/bits"
	"slices"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/constellation"
	"github.com/polarsk/transceiver/internal/store/measured"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// Path locates a file that the settings, or a flag beside them, name as an input.
func (s Settings) Path(name string) string { return textfile.Locate(s.Dir, name) }

// Constellation builds or reads the constellation of the [modulation] section.
func (s Settings) Constellation() (c *polarsk.Constellation, err error) {
	switch m := s.Modulation; m.Scheme {
	case polarsk.SchemePolarSK:
		c, err = polarsk.NewCK(m.K, m.M, polarsk.OptimalDeltaEps(m.K, m.M, m.XdB))
	case polarsk.SchemeFile:
		c, err = constellation.Read(s.Path(m.File))
	default:
		c, err = polarsk.NewBaseline(m.Scheme, bits.TrailingZeros(uint(m.K*m.M*m.M)))
	}
	if err != nil {
		return nil, Errorf("modulation: %w", err)
	}
	return c, nil
}

// ConstellationFiles lists those that a receiver should know.
func (s Settings) ConstellationFiles() []string {
	files := append([]string{s.Modulation.File}, s.Receiver.Constellations...)
	variants, _ := s.TestVariants() // Validate has reported any error
	rungs, _ := s.variants("", s.Node.Ladder)
	for _, v := range append(variants, rungs...) {
		files = append(files, v.Modulation.File)
	}
	for i, file := range files {
		files[i] = s.Path(file)
	}
	return distinctNames(files)
}

// InputFiles lists the files that the settings name, apart from the radio's.
func (s Settings) InputFiles() []string {
	files := append(s.ConstellationFiles(), s.Path(s.Radio.TxCalibration), s.Path(s.Radio.RxCalibration), s.Path(s.Sim.TX.AmplifierFile), s.Path(s.Sim.RX.AmplifierFile))
	if s.Sim.Channel == hwsim.Measured {
		files = append(files, measured.Files(s.Path(s.Sim.File))...)
	}
	return distinctNames(files)
}

func distinctNames(names []string) []string {
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// SymbolRateHz is that of the [pulse] section at radio.sample_rate.
func (s Settings) SymbolRateHz() float64 {
	return cmp.Or(float64(s.Pulse.SymbolRate), float64(s.Radio.SampleRate)/float64(s.Pulse.SamplesPerSymbol))
}

// SignalWidthHz is the band that the pulse fills.
func (s Settings) SignalWidthHz() float64 { return s.SymbolRateHz() * (1 + s.Pulse.Rolloff) }

// MeasuredOptions says how to read measured channels.
func (s Settings) MeasuredOptions(wideband bool) measured.Options {
	return measured.Options{Ports: s.Sim.Ports, BandHz: s.Sim.BandHz, CarrierHz: float64(s.Radio.Frequency), Wideband: wideband}
}

// RunSpec describes a run with these settings, which reads the given files too.
func (s Settings) RunSpec(command run.Command, args []string, inputs ...string) run.Spec {
	return run.Spec{Command: command, Args: args, WorkDir: s.Dir, Seed: s.Sim.Seed, Settings: s.Print, Inputs: slices.Concat(inputs, s.InputFiles())}
}

// Simulation returns the [sim] section with any measured channels and amplifiers loaded, and
// describes those and any surprises in the log. The caller sets Amplitude.
func (s Settings) Simulation(log *slog.Logger) (hwsim.Config, error) {
	sim := s.Sim
	for _, warning := range sim.Warnings() {
		log.Warn(warning)
	}
	for i, f := range []*hwsim.Faults{&sim.TX, &sim.RX} {
		if f.AmplifierFile == "" {
			continue
		}
		var err error
		if f.AmplifierTable, err = measured.LoadAmplifier(s.Path(f.AmplifierFile)); err != nil {
			return sim, Errorf("sim.%s.amplifier_file: %w", [2]string{"tx", "rx"}[i], err)
		}
	}
	if sim.Channel != hwsim.Measured {
		return sim, nil
	}
	set, err := measured.Load(s.Path(sim.File), s.MeasuredOptions(sim.Wideband))
	if err == nil && set.Wideband() {
		sim.Taps, err = set.Taps(s.Radio.Channels, measured.Signal{SampleRateHz: float64(s.Radio.SampleRate), WidthHz: s.SignalWidthHz()})
	}
	if err == nil {
		sim.Matrices, err = set.Matrices(s.Radio.Channels)
	}
	if err != nil {
		return sim, Errorf("sim.file: %w", err)
	}
	log.Info(set.Describe())
	for _, warning := range set.Warnings {
		log.Warn(warning)
	}
	return sim, nil
}
