package config

import (
	"cmp"
	"math"
	"runtime"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/constellation"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// autoWorkers is the most workers that a receiver takes unasked.
const autoWorkers = 8

// Mode returns the modulation, code and pilots to send with.
func (s Settings) Mode() (modem.Mode, error) {
	c, err := s.Constellation()
	return modem.Mode{Constellation: c, Rate: s.Frame.CodeRate, Pilots: s.Frame.Pilots()}, err
}

// Pilots returns the section's layout.
func (f Frame) Pilots() frame.Pilots {
	return frame.Pilots{Spacing: f.PilotSpacing, PowerDB: f.PilotPowerDB, TrainingSymbols: f.TrainingSymbols}
}

// Waveform returns the waveform on an open stream. With the zero Info it is the
// one that the settings ask for.
//
// The symbol rate is pulse.symbol_rate, or else the one that a recording names,
// or else a sample rate over pulse.samples_per_symbol: a recording's own, but
// never a radio's coerced one, which the other end would not know. A
// recording's roll-off likewise takes the place of the default.
func (s Settings) Waveform(info rf.Info) (modem.Waveform, error) {
	rate := cmp.Or(info.SampleRateHz, float64(s.Radio.SampleRate))
	nominal := float64(s.Radio.SampleRate)
	if s.Radio.Is(BackendSigMF) {
		nominal = rate
	}
	symbolRate := cmp.Or(float64(s.Pulse.SymbolRate), info.SymbolRateHz, nominal/float64(s.Pulse.SamplesPerSymbol))
	if ratio := rate / symbolRate; !(ratio >= 2-1e-4 && ratio <= maxSamplesPerSymbol) {
		return modem.Waveform{}, Errorf("a sample rate of %v gives %.4g samples a symbol at %.10g symbols a second, and the link needs 2 to %d: change radio.sample_rate or pulse.symbol_rate",
			Hz(rate), ratio, symbolRate, maxSamplesPerSymbol)
	}
	if s.Pulse.Rolloff == Default().Pulse.Rolloff {
		s.Pulse.Rolloff = cmp.Or(info.Rolloff, s.Pulse.Rolloff)
	}
	// One oscillator drives both the converter and the mixer.
	fast, tunedHz := s.Radio.PPM*1e-6, s.tunedHz(info)
	return modem.Waveform{
		SampleRateHz: rate * (1 + fast), SymbolRateHz: symbolRate, Rolloff: s.Pulse.Rolloff,
		OffsetHz: tunedHz - fast*cmp.Or(info.FrequencyHz, float64(s.Radio.Frequency)),
	}, nil
}

// tunedHz is how far radio.frequency lies from the centre of a recording whose band holds it.
func (s Settings) tunedHz(info rf.Info) float64 {
	offsetHz := float64(s.Radio.Frequency) - info.FrequencyHz
	if !s.Radio.Is(BackendSigMF) || s.Radio.Frequency == 0 || info.FrequencyHz == 0 || math.Abs(offsetHz) > info.SampleRateHz/2 {
		return 0
	}
	return offsetHz
}

// ReceiverConfig returns the receiver for an open stream, or with the zero Info
// for the one that the settings ask for.
func (s Settings) ReceiverConfig(info rf.Info) (modem.ReceiverConfig, error) {
	w, err := s.Waveform(info)
	cfg := modem.ReceiverConfig{
		Waveform:    w,
		Channels:    cmp.Or(info.Channels, s.Radio.Channels),
		FullScale:   cmp.Or(s.Radio.FullScale, info.FullScale),
		FrequencyHz: cmp.Or(info.FrequencyHz, float64(s.Radio.Frequency)) + s.tunedHz(info),
		TunedHz:     s.tunedHz(info),
		NewDetector: s.Receiver.Detector.New,
		Passes:      s.Receiver.Passes,
		Workers:     cmp.Or(s.Receiver.Workers, min(runtime.GOMAXPROCS(0), autoWorkers)),
	}
	if err != nil {
		return cfg, err
	}
	if cfg.NewEstimator, err = s.NewEstimator(s.Receiver.Estimator); err != nil {
		return cfg, err
	}
	for _, file := range s.ConstellationFiles() {
		c, err := constellation.Read(file)
		if err != nil {
			return cfg, &Error{err}
		}
		cfg.Constellations = append(cfg.Constellations, c)
	}
	return cfg, nil
}

// Replay takes over what the receiver of an earlier run had to be told, from its settings file
// and working folder.
func (s *Settings) Replay(file, workDir string) error {
	stored, err := Load(file, nil)
	if err != nil {
		return err
	}
	stored.Dir = workDir
	s.Pulse, s.Radio.PPM, s.Radio.Frequency = stored.Pulse, stored.Radio.PPM, cmp.Or(s.Radio.Frequency, stored.Radio.Frequency)
	s.Radio.RxCalibration = cmp.Or(s.Radio.RxCalibration, stored.Path(stored.Radio.RxCalibration))
	s.Receiver.Constellations = append(s.Receiver.Constellations, stored.ConstellationFiles()...)
	return nil
}
