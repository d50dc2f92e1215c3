// Package sigmf reads and writes recordings of coherent channels in the Signal
// Metadata Format, and reads what other programs capture.
//
// Samples are complex baseband. Integers of b bits are divided by 2^(b-1), after
// subtracting 2^(b-1) if unsigned, so full scale is 1. Sample indices count per
// channel, and channels come out in the order V, H, V, H. A jump in
// core:global_index or a change of core:frequency is an rf.Gap.
//
// A path names one of these:
//
//	rec, rec.sigmf-meta, rec.sigmf-data   a recording, channels interleaved
//	rec, rec.sigmf-collection             a collection of recordings
//	rec, rec.sigmf                        an archive of either
//	rec.sigmf.gz, .xz, .zip               the same, compressed
//	both.wav, x.npy, x.mat, both.dat      WAV, NumPy, MATLAB or GNU Radio's File Meta Sink
//	both.cfile                            a headerless capture, typed by its extension
//	ci8:both.bin                          the same, typed by a prefix
//	ci8:v.bin,h.bin                       one file for each feed
//	ci8:-, ci8:FIFO                       standard input, or a named pipe
//
// A file is known by its content, so a header is never taken for samples. A Writer
// takes the headerless forms too, and puts SigMF metadata beside each file.
package sigmf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/polarsk/transceiver/rf"
)

// Limits on what a file may ask for.
const (
	maxChannels      = 64
	maxCaptures      = 200_000
	maxMetadataBytes = 256 << 20
	maxValueBytes    = 1 << 20 // the global object, one capture or one annotation
	maxExtensions    = 256
	maxArchiveFiles  = 10_000
	maxHz            = 1e12 // the official schema's
)

// formatVersion is that of the polarsk namespace.
const formatVersion = 1

// chunkBytes of file are converted at a time, so that they stay in the cache.
const chunkBytes = 64 << 10

// Options are the choices that rf.Config has no place for.
type Options struct {
	// FullScale is the I or Q value at which the converter clipped. A Writer
	// stores it, and a Source reports it in place of the recording's own: 0.0625
	// suits 12 bits kept in ci16. Zero means unknown.
	FullScale float64
	// Split makes a Writer store one recording for each channel (PATH-v, PATH-h,
	// PATH-v2 and so on), joined by PATH.sigmf-collection.
	Split bool
	// Recorder and Description are stored under the core keys of those names.
	Recorder, Description string
	// Dir is where a Source looks for relative paths, if not in the current directory.
	Dir string
	// CorrectDatatype lets a Source overrule a datatype under which the samples are plainly
	// no receiver's, if they are under another. It then logs a warning.
	CorrectDatatype bool
	// SampleRateGiven says that a Source's rf.Config has the user's own rate and not a default,
	// so that a capture which states none draws no warning.
	SampleRateGiven bool
}

// Device is a recording as an rf.Device: a Source replays it and a Sink makes it.
type Device struct {
	path string
	opts Options
}

// Open names a recording. It touches no file until a stream is opened.
func Open(path string, opts Options) (*Device, error) {
	if path == "" {
		return nil, fmt.Errorf("%w: the recording has no path: write sigmf:PATH", rf.ErrConfig)
	}
	if !(opts.FullScale >= 0) || math.IsInf(opts.FullScale, 0) {
		return nil, fmt.Errorf("%w: full scale is %v: give a positive number, or 0 for unknown", rf.ErrConfig, opts.FullScale)
	}
	return &Device{path, opts}, nil
}

// OpenSource replays the recording. Its own channel count, sample rate and
// frequency win, and cfg supplies those that it lacks.
func (d *Device) OpenSource(ctx context.Context, cfg rf.Config) (rf.Source, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	rec, err := d.load(ctx, cfg.Channels, reading)
	if err != nil {
		return nil, err
	}
	info := rec.info()
	info.Description = "sigmf:" + d.path
	if info.SampleRateHz == 0 {
		if !validHz(cfg.SampleRateHz, 1) {
			err := fmt.Errorf("%w: %s does not state its sample rate: set radio.sample_rate", rf.ErrConfig, d.path)
			return nil, errors.Join(err, rec.close())
		}
		info.SampleRateHz = cfg.SampleRateHz
		if !d.opts.SampleRateGiven {
			rec.warn("%s does not state its sample rate, so %g Hz is assumed: set radio.sample_rate if that is wrong", d.path, cfg.SampleRateHz)
		}
	}
	if offsetHz := cfg.FrequencyHz - info.FrequencyHz; cfg.FrequencyHz != 0 && info.FrequencyHz == 0 {
		rec.warn("%s does not state its centre frequency, so radio.frequency is taken for that, and does not tune", d.path)
	} else if cfg.FrequencyHz != 0 && math.Abs(offsetHz) > info.SampleRateHz/2 {
		rec.warn("radio.frequency lies outside the band of %s, %.10g ± %g Hz, so it does not tune", d.path, info.FrequencyHz, info.SampleRateHz/2)
	}
	info.FrequencyHz = cmp.Or(info.FrequencyHz, cfg.FrequencyHz)
	if d.opts.FullScale > 0 {
		info.FullScale = d.opts.FullScale
	}
	for _, w := range rec.warnings {
		cfg.Logger().Warn(w)
	}
	return newSource(rec, info, cfg.Logger()), nil
}

// OpenSink is Create for callers that know only rf.Sink.
func (d *Device) OpenSink(ctx context.Context, cfg rf.Config) (rf.Sink, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	w, err := d.Create(cfg)
	if err != nil {
		return nil, err
	}
	return w, nil
}

// Close does nothing: each stream holds its own files.
func (d *Device) Close() error { return nil }

// InputFiles lists the files that a Source reads, so that a caller can hash
// them or refuse to overwrite them.
func (d *Device) InputFiles() ([]string, error) {
	rec, err := d.load(context.Background(), 1, listing)
	if err != nil {
		return nil, err
	}
	return rec.disk.names, rec.close()
}

func validHz(hz, least float64) bool { return hz >= least && hz <= maxHz }
