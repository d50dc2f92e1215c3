package devices

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/rf"
)

const (
	blockSamples  = 16384
	toneAmplitude = 0.5
	// silenceLimit is how long a stream may deliver nothing.
	silenceLimit = 10 * time.Second
	// A stream is behind the wall clock when it lacks more than lagShare of its samples,
	// and lagSeconds for the queues.
	lagShare, lagSeconds = 0.01, 0.1
	// One channel's noise is expected within maxImbalanceDB of the other's.
	maxImbalanceDB  = 20
	maxClippedShare = 1e-3

	lossCure = "lower radio.sample_rate, give the radio a USB 3 port and bus of its own, and stop other busy programs"
)

// levels sums one channel.
type levels struct {
	sum           complex128
	power         float64
	clipped, same int64 // same: equal to channel 0's sample, and not zero
}

func (c *checker) listen(source rf.Source) {
	info := source.Info()
	ctx, cancel := context.WithTimeout(c.ctx, 4*c.options.Duration+silenceLimit)
	defer cancel()
	block, channels := simd.Rows[complex64](nil, info.Channels, blockSamples), make([]levels, info.Channels)
	var samples, untimed, gaps int64
	var began time.Time
	for float64(samples) < c.options.Duration.Seconds()*info.SampleRateHz {
		n, gap, err := source.Read(ctx, block)
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("only %d samples came in time: check the cable and the power, or %s", samples, lossCure)
		}
		if err != nil {
			c.step("streaming", err, "")
			return
		}
		if samples == 0 { // the start is not part of the stream
			began, untimed = c.now(), int64(n)
		} else if gap.Lost {
			gaps++
		}
		samples += int64(n)
		for i := range channels {
			channels[i].add(block[i][:n], block[0], float32(0.99*info.FullScale))
		}
	}
	c.judgeChannels(channels, float64(samples))
	c.judgeStream("streaming", "overflows", info, samples-untimed, gaps, c.now().Sub(began))
}

func (l *levels) add(x, first []complex64, clip float32) {
	sum, power := complex64(0), float32(0)
	for i, v := range x {
		sum, power = sum+v, power+real(v)*real(v)+imag(v)*imag(v)
		if clip > 0 && max(real(v), -real(v), imag(v), -imag(v)) >= clip {
			l.clipped++
		}
		if v == first[i] && v != 0 {
			l.same++
		}
	}
	l.sum, l.power = l.sum+complex128(sum), l.power+float64(power)
}

func (c *checker) judgeChannels(channels []levels, samples float64) {
	dB, texts := make([]float64, len(channels)), make([]string, len(channels))
	for i, l := range channels {
		mean := l.sum / complex(samples, 0)
		varying := l.power/samples - real(mean)*real(mean) - imag(mean)*imag(mean)
		if dB[i] = math.Inf(-1); varying > 1e-3*l.power/samples { // less may be rounding
			dB[i] = 10 * math.Log10(varying)
		}
		texts[i] = fmt.Sprintf("%.1f", dB[i])
	}
	detail := strings.Join(texts, " and ") + " dBFS"
	for i, l := range channels {
		var fault, cure string
		switch {
		case math.IsInf(dB[i], -1):
			fault, cure = "holds no noise", "raise radio.rx_gain_db; if it stays so, the channel is off or broken"
		case i > 0 && float64(l.same) > 0.9*samples:
			fault, cure = "is a copy of channel 0", "the driver streams one channel only: update it and the firmware"
		case float64(l.clipped) > maxClippedShare*samples:
			fault, cure = "clips", "lower radio.rx_gain_db, or add attenuation"
		case dB[i] < slices.Max(dB)-maxImbalanceDB:
			fault, cure = "is far weaker than the rest", "check its cable, and radio.rx_antenna; with like loads on both ports, the board is at fault"
		default:
			continue
		}
		c.add("channels", Failed, fmt.Sprintf("channel %d %s (%s)", i, fault, detail), cure)
		return
	}
	c.add("channels", Passed, "each has its own noise, at "+detail, "")
}

// judgeStream also holds the samples against the wall clock, since some drivers report no loss.
func (c *checker) judgeStream(name, losses string, info rf.Info, samples, lost int64, took time.Duration) {
	seconds := float64(samples) / info.SampleRateHz
	detail := fmt.Sprintf("%.2f s of samples in %.2f s, with %d %s", seconds, took.Seconds(), lost, losses)
	switch {
	case lost > 0:
		c.add(name, Failed, detail, lossCure)
	case info.RealTime && took.Seconds()*(1-lagShare) > seconds+lagSeconds:
		c.add(name, Failed, detail+" reported, so samples go missing unannounced", lossCure)
	default:
		c.add(name, Passed, detail, "")
	}
}

// checkTransmitter sends the carrier on both feeds.
func (c *checker) checkTransmitter(d rf.Device) {
	cfg := c.s.SinkConfig(c.log)
	sink, err := d.OpenSink(c.ctx, cfg)
	if err != nil {
		c.step("transmit", err, "")
		return
	}
	defer c.closing(sink)
	info := sink.Info()
	c.step("transmit", nil, info.Description)
	c.checkSettings("transmit", cfg, info, inspect(d).TransmitGainDB)
	ctx, cancel := context.WithTimeout(c.ctx, 4*c.options.Duration+silenceLimit)
	defer cancel()
	tone := slices.Repeat([][]complex64{slices.Repeat([]complex64{toneAmplitude}, blockSamples)}, info.Channels)
	err = sink.Write(ctx, tone) // a Lime calibrates itself here
	began, samples := c.now(), int64(0)
	for ; err == nil && float64(samples) < c.options.Duration.Seconds()*info.SampleRateHz; samples += blockSamples {
		err = sink.Write(ctx, tone)
	}
	took := c.now().Sub(began)
	if err == nil {
		err = sink.Flush(ctx)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("only %d samples were taken in time: check the cable and the power, or %s", samples, lossCure)
	}
	if err != nil {
		c.step("sending", err, "")
		return
	}
	c.judgeStream("sending", "underflows", info, samples, sink.Underflows(), took)
}
