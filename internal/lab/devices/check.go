package devices

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/rf"
)

const (
	// listenHz is where a radio is checked if the settings name no frequency.
	listenHz = 2.45e9
	// gainSlackDB allows for the steps of a radio's amplifiers.
	gainSlackDB = 3
)

// CheckOptions say how far a check goes.
type CheckOptions struct {
	// Duration is how long each direction streams.
	Duration time.Duration
	// Transmit allows a tone to be sent.
	Transmit bool
}

// Check tries the radio of the settings. Its error is a bad setting or an interruption:
// what is wrong with the radio is in the Checkup.
func Check(ctx context.Context, s config.Settings, o CheckOptions) (*Checkup, error) {
	switch {
	case s.Radio.Is(config.BackendSigMF):
		return nil, config.Errorf("%s is a recording: polarsk inspect checks those", s.Radio.URI)
	case o.Transmit && s.Radio.Frequency == 0:
		return nil, config.Errorf("--transmit needs --frequency: give one that you may transmit on")
	}
	s.Radio.Frequency = cmp.Or(s.Radio.Frequency, listenHz)
	c := &checker{ctx: ctx, s: s, options: o, now: time.Now, Checkup: newCheckup(s)}
	c.log = slog.New(slog.NewTextHandler(&c.logged, nil))
	if device, err := s.OpenRadio(toneAmplitude, false, c.log); c.step("open", err, s.Radio.URI) {
		c.examine(device)
		if err := device.Close(); err != nil {
			c.step("close", err, "")
		}
	}
	c.Log = strings.FieldsFunc(c.logged.String(), func(r rune) bool { return r == '\n' })
	return c.Checkup, ctx.Err()
}

type checker struct {
	*Checkup
	ctx     context.Context
	s       config.Settings
	options CheckOptions
	now     func() time.Time
	log     *slog.Logger
	logged  strings.Builder
}

// step notes the outcome of a call whose error names its own cure.
func (c *checker) step(name string, err error, detail string) bool {
	if err != nil {
		c.add(name, Failed, strings.Replace(err.Error(), rf.ErrConfig.Error()+": ", "", 1), "")
	} else {
		c.add(name, Passed, detail, "")
	}
	return err == nil
}

func inspect(d rf.Device) rf.Inspection {
	if radio, ok := d.(rf.Inspector); ok {
		return radio.Inspect()
	}
	return rf.Inspection{}
}

func (c *checker) examine(d rf.Device) {
	in := inspect(d)
	for _, v := range in.Versions {
		c.Versions = append(c.Versions, Version(v))
	}
	for _, fault := range in.Faults {
		c.add("versions", Failed, fault, "")
	}
	if in.Versions == nil {
		c.add("versions", Unknown, "this backend reports none", "")
	} else if in.Faults == nil {
		c.add("versions", Passed, "none is known to be faulty", "")
	}
	c.checkReceiver(d)
	if !c.options.Transmit {
		c.add("transmit", Unknown, "not tried: --transmit sends a tone, so fit antennas or loads first", "")
	} else if c.ctx.Err() == nil {
		c.checkTransmitter(d)
	}
}

func (c *checker) checkReceiver(d rf.Device) {
	cfg := c.s.SourceConfig(c.log)
	source, err := d.OpenSource(c.ctx, cfg)
	if err != nil {
		c.step("receive", err, "")
		return
	}
	defer c.closing(source)
	c.step("receive", nil, source.Info().Description)
	in := inspect(d)
	switch {
	case in.ReferenceLocked == nil:
		c.add("reference", Unknown, "the radio cannot tell whether it is locked", "")
	case *in.ReferenceLocked:
		c.add("reference", Passed, "locked", "")
	case cfg.ClockSource == "" || cfg.ClockSource == "internal":
		// A B210's sensor is for an outside reference.
		c.add("reference", Passed, "it runs on its own crystal", "")
	default:
		c.add("reference", Failed, "not locked", "check the 10 MHz cable and its level, or leave radio.clock_source out")
	}
	c.checkSettings("receive", cfg, source.Info(), in.ReceiveGainDB)
	c.listen(source)
}

func (c *checker) closing(stream io.Closer) {
	if err := stream.Close(); err != nil {
		c.step("close", err, "")
	}
}

// checkSettings compares what was read back with what was asked.
func (c *checker) checkSettings(side string, cfg rf.Config, info rf.Info, gainsDB []float64) {
	if rate := config.Hz(info.SampleRateHz); info.SampleRateHz == cfg.SampleRateHz {
		c.add(side+" rate", Passed, fmt.Sprintf("%v, as asked", rate), "")
	} else {
		c.add(side+" rate", Passed, fmt.Sprintf("%v in place of %v, so the link resamples", rate, c.s.Radio.SampleRate), "")
	}
	if len(gainsDB) == 0 {
		c.add(side+" gain", Unknown, "the radio cannot read it back", "")
		return
	}
	want, detail := gainsDB[0], fmt.Sprintf("%.4g dB", gainsDB)
	if cfg.GainDB != nil {
		want, detail = *cfg.GainDB, fmt.Sprintf("%s for %g", detail, *cfg.GainDB)
	}
	for _, dB := range gainsDB {
		if !(math.Abs(dB-want) <= gainSlackDB) {
			c.add(side+" gain", Failed, detail, "choose a gain that the radio reaches at this frequency, and switch off any AGC")
			return
		}
	}
	c.add(side+" gain", Passed, detail, "")
}

// ErrFailed is the error of a Checkup in which something failed.
var ErrFailed = errors.New("the radio failed its check")
