package modem

import (
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/estimate/channel"
)

// Cause is a kind of trouble with a link.
type Cause uint8

// The causes.
const (
	NoSignal Cause = iota
	InvalidSamples
	Clipping
	OutOfStep
	WeakChannel
	WeakFeed
	NoPreamble
	OffsetOutOfRange
	HeadersFailing
	OtherVersion
	MissingConstellation
	NearlySingular
	LowSNR
	FramesFailing
	LongEchoes
	FastFading
	ClockOffset
)

var causeNames = [...]string{
	"no-signal", "invalid-samples", "clipping", "out-of-step", "weak-channel", "weak-feed", "no-preamble", "offset-out-of-range",
	"headers-failing", "other-version", "missing-constellation", "nearly-singular", "low-snr", "frames-failing",
	"long-echoes", "fast-fading", "clock-offset",
}

// String returns a name that does not change between releases.
func (c Cause) String() string {
	if int(c) >= len(causeNames) {
		return fmt.Sprintf("cause %d", uint8(c))
	}
	return causeNames[c]
}

// MarshalText implements encoding.TextMarshaler.
func (c Cause) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText accepts a name that String returns.
func (c *Cause) UnmarshalText(text []byte) error {
	i := slices.Index(causeNames[:], string(text))
	if i < 0 {
		return fmt.Errorf("unknown diagnosis %q", text)
	}
	*c = Cause(i)
	return nil
}

// Finding is one thing that is wrong, with its cure, in words.
type Finding struct {
	Cause Cause
	Text  string
}

// Diagnose says what has been wrong since it was last called, and over the whole
// stream. A healthy link has no findings.
func (r *Receiver) Diagnose() (recent, overall []Finding) {
	t, f := &r.recent, r.framer
	t.levels = r.meter.levels
	if t.levels.samples > 0 {
		r.meter.previous, r.meter.levels = t.levels, levels{}
	}
	t.preambles = f.preambles - r.overall.preambles
	t.headersFailed = f.headersFailed - r.overall.headersFailed
	t.otherVersions = f.otherVersions - r.overall.otherVersions
	t.sighting.keep(r.surveyor.sighting)
	r.overall.add(t)
	recent, overall = diagnose(t, &r.cfg), diagnose(&r.overall, &r.cfg)
	if len(f.pending) > 0 {
		// One frame can outlast the time between two calls.
		recent = slices.DeleteFunc(recent, func(f Finding) bool { return f.Cause == NoSignal })
	}
	*t = tally{}
	return recent, overall
}

type diagnosis struct {
	*tally
	cfg      *ReceiverConfig
	findings []Finding
}

func diagnose(t *tally, cfg *ReceiverConfig) []Finding {
	d := diagnosis{tally: t, cfg: cfg}
	d.checkSamples()
	// Noise passes for a preamble once in a long while, and a signal at the wrong
	// settings often.
	chance := t.preambles == t.headersFailed && t.preambles <= 1+t.levels.samples>>27
	if t.frames == 0 && (chance || t.sighting.readable()) {
		d.checkBand()
	} else {
		d.checkHeaders()
	}
	// One stray preamble is only lost samples. Many mean that each frame comes twice,
	// and then its two copies would pass for noise and for a weak path.
	// An echo differs in that both feeds and all channels come by the first path too.
	failed := t.starved.count + t.puzzling.count + t.echoing.count + t.fading.count
	if echo := 2*t.echoing.count > failed && t.balanced(cfg.Channels); t.strays > 2 && 2*t.strays > failed && !echo {
		d.say(OutOfStep, fmt.Sprintf("V and H are out of step: %d of %d failed frames hold a second preamble, about %d symbols from their own: "+
			"restart the radios and check any trigger wire; a very long echo, a second transmitter or a steady loss of samples looks the same",
			t.strays, failed, t.straySymbols))
	} else if t.frames > 0 {
		d.checkPaths()
		d.checkOffset()
		if d.checkClock() {
			d.checkPayloads()
		}
	}
	slices.SortStableFunc(d.findings, func(a, b Finding) int { return int(a.Cause) - int(b.Cause) })
	return d.findings
}

func (d *diagnosis) say(cause Cause, text string) {
	d.findings = append(d.findings, Finding{cause, text})
}

func channelName(c int) string {
	return fmt.Sprintf("receive channel %d (%s of antenna %d)", c, [...]string{"V", "H"}[c%2], c/2+1)
}

func (d *diagnosis) checkSamples() {
	if n := d.levels.invalid; n > 0 {
		d.say(InvalidSamples, fmt.Sprintf("%d samples were NaN, infinite or absurdly large and were taken as zero: check the source and its sample format", n))
	}
	for c := range d.cfg.Channels {
		if share := d.levels.level(c, d.cfg.FullScale).ClippedShare; share > 0.002 {
			d.say(Clipping, fmt.Sprintf("clipping: %.1f%% of the samples on %s are at full scale: lower radio.rx_gain_db or add attenuation", 100*share, channelName(c)))
		}
	}
}

func (d *diagnosis) checkBand() {
	s, rateHz := d.sighting, d.cfg.SampleRateHz
	where := fmt.Sprintf("%.0f dB above the noise at %+d kHz", decibels(1+s.hump.height), int(math.Round(s.hump.centre*rateHz/1e3)))
	// Our signal is at most half the band wide. Anything much wider is noise that
	// the radio's own filter has shaped.
	const widest = 0.7
	switch loudest := slices.Max(d.levels.energy[:]); {
	case d.levels.samples == 0:
		d.say(NoSignal, "no signal: no samples have arrived")
	case loudest == 0:
		d.say(NoSignal, "no signal: every sample is zero: check that the radio is streaming")
	case s.swapped:
		d.say(NoPreamble, "energy but no preamble: frames can be read with I and Q swapped: the spectrum is mirrored somewhere between the transmitter and here")
	case s.samplesPerSymbol != 0:
		d.say(NoPreamble, fmt.Sprintf("energy but no preamble: frames can be read at %.6g symbols a second, not %.6g: set pulse.samples_per_symbol = %d, or pulse.symbol_rate",
			rateHz/float64(s.samplesPerSymbol), d.cfg.SymbolRateHz, s.samplesPerSymbol))
	case s.hump.height == 0 || s.hump.width > widest:
		d.say(NoSignal, "no signal: the band holds only noise or DC: check that txd is running, that both ends have the same radio.frequency, and the gains and cables")
	case s.hump.tone:
		d.say(NoPreamble, "energy but no preamble: a steady tone, "+where+": a test tone, or a carrier leaking from an idle transmitter")
	default:
		d.say(NoPreamble, fmt.Sprintf("energy but no preamble: a signal about %.0f kHz wide, %s, where ours would be %.0f kHz wide: "+
			"check that radio.sample_rate and pulse.samples_per_symbol match the transmitter's, or give its pulse.symbol_rate; it may also be too weak, or another system's",
			s.hump.width*rateHz/1e3, where, d.cfg.SymbolRateHz/1e3))
	}
}

func (d *diagnosis) checkHeaders() {
	if d.otherVersions > 1 {
		d.say(OtherVersion, fmt.Sprintf("%d headers are of another version of the air format: run the same release at both ends", d.otherVersions))
	}
	if d.headersFailed > 1 && 10*d.headersFailed > d.preambles {
		d.say(HeadersFailing, fmt.Sprintf("headers failing: %d of %d preambles had no readable header: the SNR is below about 2 dB, or there is interference, heavy phase noise, very fast fading or a sample rate over 0.5%% off: raise radio.tx_gain_db or align the antennas",
			d.headersFailed, d.preambles))
	}
}

// weakDB is how far below the strongest a channel or a feed is called weak.
const weakDB = 12

// balanced reports whether no channel and no feed is weak.
func (t *tally) balanced(channels int) bool {
	even := func(powers []float64) bool { return decibels(slices.Max(powers)/slices.Min(powers)) < weakDB }
	return even(t.channelPower[:channels]) && (channels == 1 || even(t.feedPower[:]))
}

// checkPaths names a weak channel or feed. Either also makes the channel
// singular, which then goes without saying.
func (d *diagnosis) checkPaths() {
	const deadDB, singular = 30, 20
	state := func(belowDB float64) string {
		if belowDB > deadDB {
			return "is dead"
		}
		return fmt.Sprintf("is weak, %.0f dB below the strongest", belowDB)
	}
	said, best := len(d.findings), max(0, slices.Index(d.channelPower[:], slices.Max(d.channelPower[:])))
	for c := range d.cfg.Channels {
		belowDB := decibels(d.channelPower[best] / d.channelPower[c])
		absent := d.channelSNR[c] < 0.03*float64(d.frames) // no more than noise would fit
		switch {
		case !(belowDB > weakDB):
		case absent && d.channelNoise[c] > 10*d.channelNoise[best]:
			d.say(OutOfStep, channelName(c)+" is loud but does not hold the frames that the others do: it is out of step with them, "+
				"or swamped by interference: restart the radio and check any trigger wire")
		default:
			if absent {
				belowDB = math.Inf(1)
			}
			d.say(WeakChannel, channelName(c)+" "+state(belowDB)+": check its cable, connector and gain")
		}
	}
	for feed, name := range [...]string{"V", "H"} {
		// With one live channel, a feed that it cannot hear may well be sending.
		if belowDB := decibels(d.feedPower[1-feed] / d.feedPower[feed]); belowDB > weakDB && d.cfg.Channels > 1 {
			cure := ": check its cable and the transmitter's channel"
			if len(d.findings) > said && d.cfg.Channels == 2 {
				cure = ", if the weak receive channel is not the cause" + cure
			}
			d.say(WeakFeed, "the transmitter's "+name+" feed "+state(belowDB)+cure)
		}
	}
	if condition := math.Exp(d.logCondition / float64(d.frames)); condition > singular && d.cfg.Channels > 1 && len(d.findings) == said && 2*d.fading.count < d.frames {
		d.say(NearlySingular, fmt.Sprintf("channel nearly singular: the condition number is %.0f, so the two polarizations can hardly be told apart: "+
			"check that both antennas are dual-polarized and that no two channels share a cable, or move an antenna", condition))
	}
}

func (d *diagnosis) checkOffset() {
	const rated = 0.105 // of the symbol rate
	cfoHz := d.cfoHz / float64(d.frames)
	if math.Abs(cfoHz) <= rated*d.cfg.SymbolRateHz {
		return
	}
	totalHz := cfoHz + d.cfg.OffsetHz
	cure := fmt.Sprintf("set radio.frequency, and radio.ppm to %.4g divided by that frequency in MHz", -totalHz)
	if d.cfg.FrequencyHz > 0 {
		cure = fmt.Sprintf("set radio.ppm = %.1f, unless the two ends differ in radio.frequency", -totalHz/d.cfg.FrequencyHz*1e6)
	}
	d.say(OffsetOutOfRange, fmt.Sprintf("offset out of range: the carrier is %+.1f kHz off, beyond the ±%.0f kHz in which the first frame is sure to be found: %s",
		cfoHz/1e3, d.cfg.SymbolRateHz/1e4, cure))
}

// checkClock reports whether the sample clock can be followed.
func (d *diagnosis) checkClock() (followed bool) {
	const crystalPPM = 250
	ppm := d.clockPPM / float64(d.frames)
	switch followed = 2*d.slipped <= d.payloads; {
	case !followed:
		d.say(ClockOffset, fmt.Sprintf("sample clock too far off: the symbols come %+.0f ppm fast or more, and only %.0f ppm can be followed: "+
			"check radio.sample_rate and pulse.symbol_rate at both ends", math.Copysign(max(math.Abs(ppm), clockLimitPPM), ppm), clockLimitPPM))
	case math.Abs(ppm) > crystalPPM:
		d.say(ClockOffset, fmt.Sprintf("sample clock off: the symbols come %+.0f ppm fast; it is followed, but no crystal is that far off: "+
			"check radio.sample_rate at both ends, or set pulse.symbol_rate = %.7g", ppm, d.cfg.SymbolRateHz*(1+ppm*1e-6)))
	}
	return followed
}

// common reports whether at least one frame in a hundred failed in this way.
func (d *diagnosis) common(f failures) bool { return f.count > 0 && 100*f.count >= d.payloads }

func (d *diagnosis) checkPayloads() {
	if f := d.unknown; f.count > 0 {
		d.say(MissingConstellation, fmt.Sprintf("%d frames use a constellation that is not loaded (%v): give the transmitter's file as modulation.file", f.count, f.last.Modulation))
	}
	summary := func(f failures) string {
		return fmt.Sprintf("%d of %d frames failed at a mean SNR of %.1f dB (%v, code rate %v)",
			f.count, d.payloads, f.snrDB/float64(f.count), f.last.Modulation, f.last.Rate)
	}
	if f := d.starved; d.common(f) {
		d.say(LowSNR, "SNR too low for this mode: "+summary(f)+": raise radio.tx_gain_db, or lower frame.code_rate or modulation.m; if more gain does not raise the SNR, it is distortion or interference")
	}
	if f := d.echoing; d.common(f) && d.balanced(d.cfg.Channels) {
		delay := float64(f.trouble.FarEchoSymbols)
		d.say(LongEchoes, fmt.Sprintf("echoes beyond the receiver's span: %s, with an echo at %+.0f symbols (%+.3g µs), where %d to %+d are equalized: "+
			"lower the symbol rate with pulse.samples_per_symbol at both ends, or aim the antennas away from the reflection; more power does not help",
			summary(f), delay, delay/d.cfg.SymbolRateHz*1e6, channel.EarliestTap, channel.LatestTap))
	}
	if f := d.fading; d.common(f) {
		if f.trouble.Uncancelled {
			d.say(FastFading, "echoes fading too fast for this estimator: "+summary(f)+": set receiver.estimator = turbo, which follows them")
		} else {
			d.say(FastFading, fmt.Sprintf("fading too fast for the pilots: %s, with a Doppler shift of about %.0f Hz: lower frame.pilot_spacing from %d, or raise the symbol rate",
				summary(f), f.trouble.Doppler*d.cfg.SymbolRateHz, f.last.Pilots.Spacing))
		}
	}
	if f := d.puzzling; d.common(f) {
		d.say(FramesFailing, "frames failing with SNR to spare: "+summary(f)+": suspect lost samples, bursts of interference, phase noise too strong for frame.pilot_spacing, "+
			"or a notch in the band, such as the radio's at DC, which 4 or more samples a symbol let it tune beside")
	}
}
