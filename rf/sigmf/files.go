package sigmf

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/polarsk/transceiver/rf"
)

func (r *recording) addPath(ctx context.Context, dir, path string, rawChannels int) error {
	names, stated := splitPath(dir, path)
	if len(names) > 1 {
		rawChannels = 1
	}
	if len(names) > maxChannels {
		return fmt.Errorf("%w: %d files are named, and the limit is %d", rf.ErrConfig, len(names), maxChannels)
	}
	// All pipes are opened before any is read, since their writer may wait for that.
	for _, name := range names {
		if r.pipes[name] != nil {
			return fmt.Errorf("%w: the pipe %s is named twice", rf.ErrConfig, name)
		}
		if isPipe(name) && r.depth != listing {
			p, err := openPipe(ctx, name)
			if err != nil {
				return err
			}
			r.pipes[name], r.disk.files = p, append(r.disk.files, p)
		}
	}
	for _, name := range names {
		if err := r.addFile(name, stated, rawChannels, len(names) == 1); err != nil {
			return err
		}
	}
	return nil
}

// addFile takes a file for samples alone only if nothing says more of it.
func (r *recording) addFile(name string, stated datatype, rawChannels int, alone bool) (err error) {
	if stated != (datatype{}) && describedAs(name) == stated {
		name += extMeta
	}
	if stated == (datatype{}) && !isPipe(name) || trimExtension(name) != name && (extensionOf(name) != extData || !isFile(name)) {
		if name, err = findEntry(name); err != nil {
			return err
		}
		if ext := extensionOf(name); ext == extMeta || ext == extCollection {
			r.format = cmp.Or(r.format, "SigMF")
			return r.addEntry(&r.disk, name)
		}
	}
	var file *io.SectionReader
	if isPipe(name) {
		if r.disk.names = append(r.disk.names, name); r.depth == listing {
			return nil
		}
		file = io.NewSectionReader(r.pipes[name], 0, pipeBytes)
	} else if file, err = r.disk.open(name); err != nil {
		return err
	}
	f := sniff(file)
	if f == nil && isFile(name+extDetached) {
		if headers, err := r.disk.open(name + extDetached); err == nil && startsSegment(headers, 0) {
			r.format = cmp.Or(r.format, sniff(headers).name)
			return inFile(name+extDetached, r.addSegments(name, headers, file))
		}
	}
	if f == nil {
		return r.addHeaderless(name, file, cmp.Or(stated, rawExtensions[extensionOf(name)]), rawChannels, alone)
	}
	switch r.format = cmp.Or(r.format, f.name); {
	case f.add == nil:
		return fmt.Errorf("%s is a %s file, which cannot be read: %s", name, f.name, f.advice)
	case r.pipes[name] != nil && !f.streams:
		return fmt.Errorf("%s brings a %s file, which cannot be read from a pipe: save it first", name, f.name)
	case stated != datatype{}:
		r.warn("%s has a %s header, which is used in place of the datatype %v", name, f.name, stated)
	}
	return inFile(name, f.add(r, name, file))
}

// describedAs returns the datatype in the metadata that a Writer has put beside a file, or zero.
func describedAs(name string) (t datatype) {
	var d disk
	defer func() { _ = d.close() }()
	if file, err := d.open(name + extMeta); err == nil && isFile(name) {
		if meta, err := parseMetadata(file, false); err == nil && meta.Format > 0 && meta.Dataset == filepath.Base(name) {
			t, _ = parseDatatype(meta.Datatype)
		}
	}
	return t
}

func inFile(name string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (r *recording) addHeaderless(name string, data *io.SectionReader, t datatype, channels int, alone bool) error {
	switch ext := extensionOf(name); {
	case ext == ".mat":
		return fmt.Errorf("%s is no MAT-file of level 5: save it again with save -v7, or rename it if it holds samples alone", name)
	case t == datatype{} && (ext == extArchive || slices.Contains(headedExtensions, ext)):
		return fmt.Errorf("%s does not begin as a %s file does: it is damaged, or has the wrong name", name, ext)
	case t == datatype{}:
		return fmt.Errorf("%s has no metadata, and its name does not tell its datatype: put that before the names, as in cf32_le:%[1]s for GNU Radio's complex float, or ci8:%[1]s for hackrf_transfer", name)
	case channels < 1 || channels > maxChannels:
		return fmt.Errorf("%w: a headerless capture needs a channel count from 1 to %d: set radio.channels", rf.ErrConfig, maxChannels)
	}
	r.format = cmp.Or(r.format, "headerless")
	p := plainPart(name, data, t, channels, 0, 0)
	if n := otherChannelCount(r.checkDatatype(p, r.pipes[name] == nil), p.datatype, channels); n != 0 && alone {
		r.warn("%s is read as %d channel(s), but looks like %d: if no frame comes, give --channels %[3]d", name, channels, n)
	}
	r.addPart(p)
	return nil
}

// checkDatatype gives p the datatype that its samples show beyond doubt. It returns those
// that it looked at.
func (r *recording) checkDatatype(p *part, onDisk bool) (raw []byte) {
	if !r.correct || r.depth == listing || len(p.meta.captures) > 1 && p.meta.captures[1].HeaderBytes > 0 {
		return nil
	}
	raw = probe(p.data, int64(p.meta.captures[0].HeaderBytes), onDisk)
	if t := trueDatatype(raw, p.datatype); t != p.datatype {
		r.warn("wrong datatype: %s is no signal as %v, and is one as %v, so it is read as that: name that datatype", p.name, p.datatype, t)
		p.datatype, r.corrections = t, append(r.corrections, r.warnings[len(r.warnings)-1])
	}
	return raw
}
