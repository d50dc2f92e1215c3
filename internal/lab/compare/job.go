package compare

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk"
)

// Job is one call of `polarsk compare`.
type Job struct {
	// Settings have the modes in test.modes. Without any, their own meets QAM on each feed.
	Settings config.Settings
	// Key is the setting to sweep, and Values a list or range for it.
	Key, Values string
	Frames      int
	Power       Power
	Target      Target
	sweep.Job
}

// Run compares the modes and writes the outputs. When ctx is done it writes what it has,
// and returns an error that wraps run.ErrDataMissing.
func (j Job) Run(ctx context.Context) (err error) {
	s := j.Settings
	if len(s.Test.Modes) == 0 {
		s.Test.Modes = slices.Compact(config.Modes{"scheme=" + s.Modulation.Scheme.String(), "scheme=" + polarsk.SchemeDualQAM.String()})
	}
	if len(s.Test.LevelsDB) > 0 {
		j.Logf("warning: compare sweeps --snr or --vary, and ignores test.levels_db")
	}
	sp := spec{Frames: j.Frames, Power: j.Power, Target: j.Target, Steady: true}
	if sp.Key, sp.Values, err = s.ValuesOf(j.Key, j.Values, MaxValues); err != nil {
		return err
	}
	if sp.Settings, err = s.TOML(); err != nil {
		return err
	}
	sim := &simulation{links: make([][]trial.Link, len(sp.Values))}
	loader, hashed := trial.NewLoader(sweep.Logger(j.Log)), map[string]bool{}
	for i, value := range sp.Values {
		variants, err := variantsAt(s, sp.Key, value)
		if err != nil {
			return err
		}
		for _, v := range variants {
			link, err := loader.Link(v)
			if err != nil {
				return fmt.Errorf("with %s=%s: %w", sp.Key, value, err)
			}
			sim.links[i] = append(sim.links[i], link)
			sp.Steady = sp.Steady && steady(link.Sim)
			if files := fmt.Sprintf("%q", v.InputFiles()) + link.Mode.Constellation.String(); !hashed[files] {
				hashed[files], sp.Inputs = true, sp.Inputs+link.HashInputs()
				j.RunSpec.Inputs = appendNew(j.RunSpec.Inputs, v.InputFiles())
			}
		}
	}
	sp.Modes, sp.Channel = nameModes(s.Test.Modes, sim.links), describe(s, sp.Key)
	sim.spec = sp
	sp.newWorker = sim.newWorker
	return sweep.Execute(ctx, j.Job, sp)
}

func appendNew(list, more []string) []string {
	return append(list, slices.DeleteFunc(more, func(name string) bool { return slices.Contains(list, name) })...)
}

// variantsAt returns the settings of each mode at one value of the sweep.
func variantsAt(s config.Settings, key, value string) ([]config.Settings, error) {
	if err := s.Set(key, value); err != nil {
		return nil, err
	}
	if err := s.Validate(); err != nil {
		return nil, fmt.Errorf("with %s=%s: %w", key, value, err)
	}
	return s.TestVariants()
}

func steady(c hwsim.Config) bool {
	return (c.Channel == hwsim.Fixed || c.Channel == hwsim.AWGN) && len(c.EchoGainDB) == 0 && c.SpinHz == 0
}

// nameModes calls each by its constellation and code, if that holds all through the sweep and
// tells it from the others. links is indexed by value and mode.
func nameModes(texts []string, links [][]trial.Link) []mode {
	name := func(l trial.Link) string {
		return run.Mode{Name: l.Header(0).Modulation.String(), Rate: l.Mode.Rate}.String()
	}
	modes := make([]mode, len(texts))
	for m, text := range texts {
		modes[m] = mode{Text: text, Name: name(links[0][m])}
		for _, atValue := range links {
			for other, l := range atValue {
				if (name(l) == name(links[0][m])) != (other == m) {
					modes[m].Name = text
				}
			}
		}
	}
	return modes
}

// describe names the channel and what else most decides the result, unless it is swept.
func describe(s config.Settings, key string) string {
	var parts []string
	add := func(from string, set bool, format string, args ...any) {
		if set && from != key {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	add("sim.channel", true, "%v channel", s.Sim.Channel)
	add("sim.doppler_hz", s.Sim.DopplerHz > 0, "Doppler %v", config.Hz(s.Sim.DopplerHz))
	add(SNRKey, true, "SNR %g dB", s.Sim.SNRdB)
	add("sim.tx.saturation_db", len(s.Sim.TX.SaturationDB) > 0, "%v amplifier saturating at %s dB", s.Sim.TX.Amplifier, strings.Trim(fmt.Sprint(s.Sim.TX.SaturationDB), "[]"))
	return strings.Join(parts, ", ")
}
