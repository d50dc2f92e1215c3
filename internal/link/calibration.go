package link

import (
	"log/slog"
	"time"

	"github.com/polarsk/transceiver/internal/store/calibration"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// calibrator keeps the calibration of one end in force.
type calibrator struct {
	end  calibration.End
	path string
	log  *slog.Logger

	// corrector is nil without a calibration.
	corrector   *calibration.Corrector
	channels    int
	frequencyHz float64
	tuned       time.Time
}

// check finds a bad file before the radio is opened.
func (c *calibrator) check() error {
	if c.path == "" {
		return nil
	}
	if _, err := calibration.Read(c.path); err != nil {
		return config.Errorf("%s: %w", c.end.Setting(), err)
	}
	return nil
}

// start loads the calibration for a stream that has just been opened.
func (c *calibrator) start(info rf.Info, w modem.Waveform) error {
	if c.path == "" {
		return nil
	}
	c.corrector = calibration.NewCorrector(calibration.Stream{End: c.end, Channels: info.Channels, SampleRateHz: info.SampleRateHz, OffsetHz: w.OffsetHz})
	c.channels, c.frequencyHz, c.tuned = info.Channels, info.FrequencyHz, time.Now()
	if err := c.load(); err != nil {
		return config.Errorf("%s: %w", c.end.Setting(), err)
	}
	return nil
}

func (c *calibrator) load() error {
	cal, err := c.corrector.Load(c.path)
	if err != nil {
		return err
	}
	c.log.Info("calibration loaded", "file", c.path)
	for _, warning := range cal.Warnings(c.frequencyHz, c.tuned) {
		c.log.Warn(warning)
	}
	return nil
}

// reload answers SIGHUP. The stream goes on whatever happens.
func (c *calibrator) reload() {
	if c.corrector == nil {
		c.log.Warn("SIGHUP reads the calibration again, but " + c.end.Setting() + " names none")
	} else if err := c.load(); err != nil {
		c.log.Warn("the previous calibration stays in force", "error", err)
	}
}

// correct turns a frame's channel into the antenna's. The samples stay raw, so that a replay is exact.
func (c *calibrator) correct(f *modem.Frame) {
	if c.corrector == nil || len(f.H) != c.channels || len(f.NoiseVar) != len(f.H) {
		return
	}
	c.corrector.CorrectChannel(f.H, f.NoiseVar, f.CFOHz)
	if f.Trace != nil {
		c.corrector.CorrectTaps(f.Trace.Response.Gains, f.CFOHz)
	}
}
