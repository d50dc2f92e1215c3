package sigmf

import (
	"cmp"
	"context"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/rf"
)

// depth is how much of a recording is looked at when it is loaded.
type depth uint8

const (
	listing  depth = iota // only its files are wanted, so no pipe is opened and nothing unpacked
	reading               // all that a Source needs
	thorough              // annotations are counted and hashes checked too
)

// recording is one or more data files that run side by side.
type recording struct {
	depth   depth
	correct bool // as Options.CorrectDatatype
	disk    disk
	pipes   map[string]*pipe
	parts   []*part
	format  string // of the first file
	// order[i] is the output channel of the i-th stored channel.
	order   []int
	samples int64
	gaps    []gapAt
	// corrections are the warnings that changed how the samples are read.
	warnings, corrections []string
}

// load opens whatever path names. rawChannels is how many channels a single
// headerless file holds.
func (d *Device) load(ctx context.Context, rawChannels int, depth depth) (*recording, error) {
	r := &recording{depth: depth, correct: d.opts.CorrectDatatype, pipes: map[string]*pipe{}}
	err := r.addPath(ctx, d.opts.Dir, d.path, rawChannels)
	if err == nil && depth != listing {
		err = r.join()
	}
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, errors.Join(err, r.close())
	}
	return r, nil
}

func (r *recording) close() error { return r.disk.close() }

func (r *recording) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

func (r *recording) addEntry(from store, name string) error {
	if extensionOf(name) == extMeta {
		return r.addRecording(from, name, "")
	}
	file, err := from.open(name)
	if err != nil {
		return err
	}
	streams, err := parseCollection(file)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	for _, s := range streams {
		if !filepath.IsLocal(s.Name) {
			return fmt.Errorf("%s: the stream %.80q lies outside the collection's folder: move it there", name, s.Name)
		}
		if err := r.addRecording(from, filepath.Join(filepath.Dir(name), trimExtension(s.Name))+extMeta, s.Hash); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (r *recording) addRecording(from store, name, metaHash string) error {
	file, err := from.open(name)
	if err != nil {
		return err
	}
	meta, err := parseMetadata(file, r.depth == thorough)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	p := &part{name: name, meta: meta}
	if p.datatype, err = parseDatatype(meta.Datatype); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	dataName := sibling(name, extData)
	if meta.Dataset != "" {
		if strings.ContainsAny(meta.Dataset, `/\`) {
			return fmt.Errorf("%s: core:dataset is %.80q: it must be a bare file name in the same folder", name, meta.Dataset)
		}
		dataName = filepath.Join(filepath.Dir(name), meta.Dataset)
	}
	switch p.data, err = from.open(dataName); {
	case errors.Is(err, fs.ErrNotExist) && meta.MetadataOnly:
		return fmt.Errorf("%s is metadata without data (core:metadata_only): there are no samples to read", name)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s is metadata without data: put %s beside it", name, filepath.Base(dataName))
	case err != nil:
		return err
	}
	for _, e := range meta.Extensions {
		if !e.Optional && e.Name != "polarsk" && e.Name != "antenna" {
			r.warn("%s requires the extension %.40q, which is not supported: its keys are ignored", name, e.Name)
		}
	}
	if meta.damage != nil {
		r.warn("%s: the annotations are damaged (%v): the samples are not affected", name, meta.damage)
	}
	err = errors.Join(
		r.checkHash(file, metaHash, name+" does not match its hash in the collection: it was edited, or the recorder was killed"),
		r.checkHash(p.data, meta.SHA512, dataName+" does not match core:sha512: it was cut or changed"))
	if meta.Format == 0 { // another program wrote it
		if f := sniff(p.data); f != nil && meta.captures[0].HeaderBytes == 0 {
			return fmt.Errorf("%s begins with a %s header, which %s does not mention: give its length as core:header_bytes", dataName, f.name, name)
		}
		r.checkDatatype(p, from == &r.disk)
	}
	r.addPart(p)
	return err
}

func (r *recording) checkHash(file *io.SectionReader, want, warning string) error {
	if r.depth != thorough || want == "" {
		return nil
	}
	got, err := hashOf(io.NewSectionReader(file, 0, file.Size()))
	if err == nil && !strings.EqualFold(got, want) {
		r.warn("%s", warning)
	}
	return err
}

func hashOf(r io.Reader) (string, error) {
	h := sha512.New()
	_, err := io.Copy(h, r)
	return hex.EncodeToString(h.Sum(nil)), err
}

const partialSample = "%s: the data ends in %d bytes of a partial sample, which are ignored: it was cut, or the datatype or channel count is wrong"

func (r *recording) addPart(p *part) {
	p.pipe = r.pipes[p.name]
	if spare := p.layOut(); spare > 0 && p.pipe == nil {
		r.warn(partialSample, p.name, spare)
	}
	r.parts = append(r.parts, p)
}

// join checks that the parts belong together, and merges their gaps.
func (r *recording) join() error {
	first := r.parts[0]
	r.samples = first.samples
	var labels []polarization
	for _, p := range r.parts {
		if p.meta.SampleRateHz != first.meta.SampleRateHz {
			return fmt.Errorf("%s states %s and %s %s: coherent channels share one rate", first.name, first.rate(), p.name, p.rate())
		}
		if p.samples != first.samples && p.pipe == nil && first.pipe == nil {
			r.warn("%s has %d samples and %s has %d: reading stops with the shorter", first.name, first.samples, p.name, p.samples)
		}
		if !slices.Equal(p.gaps, first.gaps) || p.meta.captures[0].skew() != first.meta.captures[0].skew() {
			r.warn("%s and %s start or lose samples at different places: the channels may be out of step", first.name, p.name)
		}
		r.samples = min(r.samples, p.samples)
		r.gaps = append(r.gaps, p.gaps...)
		labels = append(labels, p.polarizations()...)
	}
	if len(labels) > maxChannels {
		return fmt.Errorf("%s and its companions hold %d channels: the limit is %d", first.name, len(labels), maxChannels)
	}
	slices.SortStableFunc(r.gaps, func(a, b gapAt) int { return cmp.Compare(a.sample, b.sample) })
	r.gaps = slices.CompactFunc(r.gaps, func(a, b gapAt) bool { return a.sample == b.sample })
	r.gaps = slices.DeleteFunc(r.gaps, func(g gapAt) bool { return g.sample >= r.samples })
	r.order = channelOrder(labels)
	return nil
}

// channelOrder pairs the n-th V with the n-th H, V first. Unless every channel
// is labelled and they pair up, the stored order stands.
func channelOrder(labels []polarization) []int {
	stored, paired := make([]int, len(labels)), make([]int, len(labels))
	next := map[polarization]int{vertical: 0, horizontal: 1}
	for i, label := range labels {
		stored[i], paired[i] = i, next[label]
		next[label] += 2
	}
	if next[unlabelled] > 0 || next[horizontal] != next[vertical]+1 {
		return stored
	}
	return paired
}

func (r *recording) info() rf.Info {
	p := r.parts[0]
	return rf.Info{
		Channels:     len(r.order),
		SampleRateHz: float64(p.meta.SampleRateHz),
		FrequencyHz:  float64(p.meta.captures[0].FrequencyHz),
		SymbolRateHz: float64(p.meta.SymbolRateHz),
		Rolloff:      p.meta.rolloff(),
		FullScale:    cmp.Or(float64(p.meta.FullScale), p.datatype.fullScale()),
	}
}
