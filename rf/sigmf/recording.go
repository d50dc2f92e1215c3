package sigmf

import (
	"cmp"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/rf"
)

// recording is one or more data files that run side by side.
type recording struct {
	disk  disk
	parts []*part
	// order[i] is the output channel of the i-th stored channel.
	order    []int
	samples  int64
	gaps     []gapAt
	warnings []string
	// thorough loading also counts annotations and checks hashes.
	thorough bool
}

// load opens whatever path names. rawChannels is how many channels a single
// headerless file holds.
func (d *Device) load(rawChannels int, thorough bool) (*recording, error) {
	r := &recording{thorough: thorough}
	err := r.addPath(d.opts.Dir, d.path, rawChannels)
	if err == nil {
		err = r.join()
	}
	if err != nil {
		return nil, errors.Join(err, r.close())
	}
	return r, nil
}

func (r *recording) close() error { return r.disk.close() }

func (r *recording) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

func (r *recording) addPath(dir, path string, rawChannels int) error {
	if files, types, ok := headerless(dir, path); ok {
		return r.addHeaderless(files, types, rawChannels)
	}
	if list := strings.Split(path, ","); len(list) > 1 && len(list) <= maxChannels && !isFile(textfile.Locate(dir, path)) && Recognize(textfile.Locate(dir, list[0])) {
		for _, one := range list {
			if err := r.addPath(dir, one, 1); err != nil {
				return err
			}
		}
		return nil
	}
	entry, err := findEntry(textfile.Locate(dir, path))
	if err != nil {
		return err
	}
	if ext := extensionOf(entry); ext == extMeta || ext == extCollection {
		return r.addEntry(&r.disk, entry)
	}
	file, err := r.disk.open(entry)
	if err != nil {
		return err
	}
	if err := r.addArchive(file); err != nil {
		return fmt.Errorf("%s: %w", entry, err)
	}
	return nil
}

func (r *recording) addHeaderless(files []string, types []datatype, channels int) error {
	if len(files) > 1 {
		channels = 1
	}
	if channels < 1 || channels*len(files) > maxChannels {
		return fmt.Errorf("%w: a headerless capture needs a channel count from 1 to %d: set radio.channels", rf.ErrConfig, maxChannels)
	}
	for i, name := range files {
		data, err := r.disk.open(name)
		if err != nil {
			return err
		}
		meta := &metadata{global: global{Channels: new(count(channels))}, captures: []capture{{}}}
		r.addPart(&part{name: name, meta: meta, datatype: types[i], data: data})
	}
	return nil
}

func (r *recording) addArchive(file *io.SectionReader) error {
	a, err := openArchive(file)
	if err != nil {
		return err
	}
	if a.cut {
		r.warn("the archive was cut short: the end of the recording may be missing")
	}
	entry, err := a.entry()
	if err != nil {
		return err
	}
	return r.addEntry(a, entry)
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
	meta, err := parseMetadata(file, r.thorough)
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
	r.addPart(p)
	return errors.Join(
		r.checkHash(file, metaHash, name+" does not match its hash in the collection: it was edited, or the recorder was killed"),
		r.checkHash(p.data, meta.SHA512, dataName+" does not match core:sha512: it was cut or changed"))
}

func (r *recording) checkHash(file *io.SectionReader, want, warning string) error {
	if !r.thorough || want == "" {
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

func (r *recording) addPart(p *part) {
	if spare := p.layOut(); spare > 0 {
		r.warn("%s: the data ends in %d bytes of a partial sample, which are ignored: it was cut, or the datatype or channel count is wrong", p.name, spare)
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
			return fmt.Errorf("%s is sampled at %g Hz and %s at %g Hz: coherent channels share one rate", first.name, first.meta.SampleRateHz, p.name, p.meta.SampleRateHz)
		}
		if p.samples != first.samples {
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
		FullScale:    cmp.Or(float64(p.meta.FullScale), p.datatype.fullScale()),
	}
}
