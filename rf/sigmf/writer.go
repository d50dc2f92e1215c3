package sigmf

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/polarsk/transceiver/rf"
)

const sigmfVersion = "1.2.6"

// Writer records samples, as cf32_le unless its path names a datatype. It is an rf.Sink that can also mark gaps and
// annotate, and belongs to one goroutine.
//
// It buffers nothing: whatever a call has accepted is in a valid recording even
// if the process is then killed. The files are replaced by the first Write or
// Flush, so a run that fails to start harms no earlier recording.
type Writer struct {
	device *Device
	layout layout
	cfg    rf.Config
	log    *slog.Logger
	files  []*os.File  // nil until started
	metas  []*metaFile // of those that are not pipes
	raw    []byte

	span          span
	samples, lost int64
	captures      int
	pending       rf.Gap // goes into the metadata with the next sample
	annotations   annotator
	err           error // the first failure to write samples, or rf.ErrClosed
}

// Create prepares to record, and checks that the files can be written.
func (d *Device) Create(cfg rf.Config) (*Writer, error) {
	switch {
	case cfg.Channels < 1 || cfg.Channels > maxChannels:
		return nil, fmt.Errorf("%w: a recording has 1 to %d channels, not %d", rf.ErrConfig, maxChannels, cfg.Channels)
	case !validHz(cfg.SampleRateHz, 1):
		return nil, fmt.Errorf("%w: a recording's sample rate is 1 to %g Hz, not %g", rf.ErrConfig, maxHz, cfg.SampleRateHz)
	case !validHz(cfg.FrequencyHz, 0) || !validHz(cfg.SymbolRateHz, 0) || !validHz(cfg.SignalWidthHz, 0):
		return nil, fmt.Errorf("%w: a recording's frequency, symbol rate and signal width are 0 to %g Hz", rf.ErrConfig, maxHz)
	}
	l, err := d.layout(cfg.Channels)
	if err != nil {
		return nil, err
	}
	if n := len(l.targets); n != 1 && n != cfg.Channels {
		return nil, fmt.Errorf("%w: %s names %d files for %d channels: name one, or one for each", rf.ErrConfig, d.path, n, cfg.Channels)
	}
	for _, t := range l.targets {
		if t.meta == "" {
			continue
		}
		if base := trimExtension(t.meta); base == t.data && isFile(base+extData) && extensionOf(base) == "" {
			return nil, fmt.Errorf("%w: the metadata of %s would replace that of the recording %s: choose another name", rf.ErrConfig, t.data, base+extData)
		}
		if err := checkWritable([]string{t.meta, t.data, l.collection}); err != nil {
			return nil, fmt.Errorf("cannot record to %s: %w", d.path, err)
		}
	}
	if slices.Contains(headedExtensions, extensionOf(d.path)) {
		cfg.Logger().Warn("this name is another format's, but only SigMF and headerless files are written", "file", l.targets[0].data)
	}
	return &Writer{device: d, layout: l, cfg: cfg, log: cfg.Logger(), raw: make([]byte, chunkBytes)}, nil
}

func checkWritable(paths []string) error {
	dir := filepath.Dir(paths[0])
	probe, err := os.CreateTemp(dir, ".probe")
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("folder %s: %w", dir, failed.Err)
	} else if err != nil {
		return err
	}
	err = errors.Join(probe.Close(), os.Remove(probe.Name()))
	for _, path := range paths {
		if info, missing := os.Stat(path); missing != nil || info.Mode()&fs.ModeNamedPipe != 0 {
			continue
		}
		f, denied := os.OpenFile(path, os.O_WRONLY, 0)
		if denied != nil {
			return denied
		}
		err = errors.Join(err, f.Close())
	}
	return err
}

// Info describes the recording.
func (w *Writer) Info() rf.Info {
	return rf.Info{
		Channels: w.cfg.Channels, SampleRateHz: w.cfg.SampleRateHz, FrequencyHz: w.cfg.FrequencyHz,
		SymbolRateHz: w.cfg.SymbolRateHz, FullScale: w.device.opts.FullScale, Description: "sigmf:" + w.device.path,
	}
}

// start replaces the files, unless that is done.
func (w *Writer) start(ctx context.Context) error {
	if w.files != nil || w.err != nil {
		return w.err
	}
	w.err = w.createFiles(ctx)
	return w.err
}

func (w *Writer) createFiles(ctx context.Context) error {
	opts, l := w.device.opts, w.layout
	each := w.cfg.Channels / len(l.targets)
	g := global{
		Datatype: l.datatype.String(), Version: sigmfVersion, SampleRateHz: number(w.cfg.SampleRateHz), Channels: new(count(each)),
		Recorder: opts.Recorder, Description: opts.Description,
		Extensions: extensions{{Name: "polarsk", Version: fmt.Sprintf("%d.0.0", formatVersion), Optional: true}},
		Format:     formatVersion, SymbolRateHz: number(w.cfg.SymbolRateHz), SignalWidthHz: number(w.cfg.SignalWidthHz),
		FullScale: number(opts.FullScale),
	}
	if most := l.datatype.fullScale(); most > 0 && opts.FullScale > most {
		g.FullScale = 0 // the datatype's own
	}
	if l.collection != "" {
		g.Collection = filepath.Base(trimExtension(l.collection))
	}
	first, err := w.nextCapture()
	if err != nil {
		return err
	}
	for i, t := range l.targets {
		g.Polarizations = nil
		for c := i * each; c < (i+1)*each; c++ {
			g.Polarizations = append(g.Polarizations, [2]string{"V", "H"}[c%2])
		}
		// The data goes first, so that old samples never have new metadata.
		f := os.Stdout
		if t.data != standardStream {
			if f, err = createData(ctx, t.data); err != nil {
				return err
			}
		}
		if extensionOf(t.data) != extData {
			g.Dataset = filepath.Base(t.data)
		}
		if t.meta != "" {
			meta, err := createMetaFile(t.meta, g, first)
			if err != nil {
				return errors.Join(err, f.Close())
			}
			w.metas = append(w.metas, meta)
		}
		w.files = append(w.files, f)
	}
	return w.writeCollection()
}

// nextCapture describes a capture that starts here, and takes up the pending gap.
func (w *Writer) nextCapture() ([]byte, error) {
	if w.captures == maxCaptures {
		return nil, fmt.Errorf("%s has reached the limit of %d gaps: lower the sample rate so that fewer samples are lost", w.device.path, maxCaptures)
	}
	c := struct {
		capture
		Time string `json:"core:datetime,omitempty"`
	}{capture: capture{Start: count(w.samples), FrequencyHz: number(w.cfg.FrequencyHz)}}
	if w.captures == 0 {
		c.Time = time.Now().UTC().Format("2006-01-02T15:04:05.000Z")
	}
	if w.pending.Lost {
		// A gap of unknown size counts as one sample, so other readers see it too.
		w.lost = min(w.lost+max(w.pending.Samples, 1), maxLost)
		c.Lost = new(count(w.pending.Samples))
	}
	c.GlobalIndex = new(count(w.samples + w.lost))
	w.pending = rf.Gap{}
	w.captures++
	return json.Marshal(c)
}

// maxLost keeps sums of a driver's wild timestamps from overflowing.
const maxLost = math.MaxInt64 / 4

// Gap notes that so many samples were lost before the next one written. Zero
// means an unknown number.
func (w *Writer) Gap(lost int64) {
	if lost <= 0 || w.pending.Lost && w.pending.Samples == 0 {
		w.pending = rf.Gap{Lost: true}
		return
	}
	w.pending = rf.Gap{Lost: true, Samples: min(w.pending.Samples+min(lost, maxLost), maxLost)}
}

// Write appends src, one slice per channel. After a failure, such as a full
// disk, the recording is valid as far as it goes and takes no more.
func (w *Writer) Write(ctx context.Context, src [][]complex64) error {
	if w.err != nil {
		return w.err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := checkShape(src, w.cfg.Channels); err != nil || len(src[0]) == 0 {
		return err
	}
	if w.start(ctx) == nil {
		w.err = w.write(ctx, src)
	}
	return w.err
}

func (w *Writer) write(ctx context.Context, src [][]complex64) error {
	if w.pending.Lost {
		c, err := w.nextCapture()
		for i := 0; err == nil && i < len(w.metas); i++ {
			err = w.metas[i].addCapture(c)
		}
		if err != nil {
			return err
		}
	}
	each := len(src) / len(w.files)
	step := each * w.layout.datatype.bytes()
	for from := 0; from < len(src[0]); {
		to := min(from+chunkBytes/step, len(src[0]))
		for i, f := range w.files {
			raw := w.raw[:(to-from)*step]
			w.layout.datatype.encode(&w.span, raw, src[i*each:(i+1)*each], from, to)
			if err := writeData(ctx, f, raw, w.layout.targets[i].meta == ""); err != nil {
				for _, f := range w.files {
					if f != os.Stdout {
						_ = f.Truncate(w.samples * int64(step)) // readers cope with a partial sample anyway
					}
				}
				return fmt.Errorf("the recording ends after %d samples: %w", w.samples, err)
			}
		}
		w.samples += int64(to - from)
		from = to
	}
	return nil
}

// Flush makes the files exist even if nothing was written.
func (w *Writer) Flush(ctx context.Context) error {
	if err := ctx.Err(); err != nil && w.err == nil {
		return err
	}
	return w.start(ctx)
}

// Underflows is always zero.
func (w *Writer) Underflows() int64 { return 0 }

// Close finishes the recording. A second call does nothing.
func (w *Writer) Close() error {
	if w.err == rf.ErrClosed {
		return nil
	}
	w.err = rf.ErrClosed
	var err error
	for _, f := range w.files {
		if f != os.Stdout {
			err = errors.Join(err, f.Close())
		}
	}
	for _, meta := range w.metas {
		err = errors.Join(err, meta.close())
	}
	const fewestSteps = 8
	if t := w.layout.datatype; w.span.clipped > 0 {
		w.log.Warn("values beyond full scale were clipped in the recording: lower the level, or record cf32_le", "values", w.span.clipped, "datatype", t.String())
	} else if steps := w.span.peak / t.unit(); t.kind != 'f' && steps > 0 && steps < fewestSteps {
		w.log.Warn("the signal was too weak for the recording's datatype, and little of it is left: raise the level, or record cf32_le", "peak_steps", fmt.Sprintf("%.2g", steps), "datatype", t.String())
	}
	return errors.Join(err, w.writeCollection())
}

// writeCollection joins split recordings, with the present hash of their metadata.
func (w *Writer) writeCollection() error {
	if w.layout.collection == "" || len(w.files) < w.cfg.Channels {
		return nil
	}
	c := collection{Version: sigmfVersion}
	for _, f := range w.metas {
		meta, err := os.Open(f.path)
		if err != nil {
			return err
		}
		hash, err := hashOf(meta)
		if err := errors.Join(err, meta.Close()); err != nil {
			return err
		}
		c.Streams = append(c.Streams, stream{filepath.Base(trimExtension(f.path)), hash})
	}
	text, err := json.MarshalIndent(map[string]collection{"collection": c}, "", "  ")
	if err != nil {
		return err
	}
	f, err := replaceFile(w.layout.collection, bytes.NewReader(append(text, '\n')))
	if err != nil {
		return err
	}
	return f.Close()
}
