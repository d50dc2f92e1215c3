package sigmf

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/rf"
)

// target is one file of samples that a Writer makes. A pipe has no metadata.
type target struct{ data, meta string }

// layout is all that a Writer makes.
type layout struct {
	datatype   datatype
	targets    []target
	collection string // joins split recordings
}

// layout reads the path as a Source does: a datatype, or an ending that stands for one,
// asks for files of just those names.
func (d *Device) layout(channels int) (l layout, err error) {
	t, path := cutDatatype(d.path)
	names := strings.Split(path, ",")
	typed := t != datatype{}
	if !typed {
		t = rawExtensions[extensionOf(path)]
		if slices.ContainsFunc(names, func(name string) bool { return rawExtensions[extensionOf(name)] != t }) {
			return l, fmt.Errorf("%w: the endings in %s differ in their datatype: put one first, as in ci16_le:%[2]s", rf.ErrConfig, path)
		}
	}
	l.datatype = cmp.Or(t, cf32)
	raw := t != datatype{} && trimExtension(path) == path && (typed || !d.opts.Split)
	if !raw {
		names = []string{trimExtension(path)}
	}
	for _, name := range names {
		if name == "" || os.IsPathSeparator(name[len(name)-1]) || name == standardStream && !raw {
			return l, fmt.Errorf("%w: %q is no name for a recording: give a base name, such as %s, or for a pipe its datatype too, as in cf32_le:-", rf.ErrConfig, d.path, filepath.Join(filepath.Dir(path), "capture"))
		}
	}
	switch {
	case raw && d.opts.Split && len(names) == 1:
		return l, fmt.Errorf("%w: to split %s, name a file for each channel, as in %v:v.bin,h.bin", rf.ErrConfig, d.path, t)
	case raw:
		for _, name := range names {
			one := target{data: name}
			if info, err := os.Stat(name); name != standardStream && (err != nil || info.Mode().IsRegular()) {
				one.meta = name + extMeta
			}
			l.targets = append(l.targets, one)
		}
	case d.opts.Split:
		l.collection = names[0] + extCollection
		for c := range min(channels, maxChannels) {
			name := names[0] + [2]string{"-v", "-h"}[c%2]
			if c >= 2 {
				name += fmt.Sprint(c/2 + 1)
			}
			l.targets = append(l.targets, target{name + extData, name + extMeta})
		}
	default:
		l.targets = []target{{names[0] + extData, names[0] + extMeta}}
	}
	return l, nil
}

func (l layout) files() (paths []string) {
	for _, t := range l.targets {
		paths = append(paths, t.meta, t.data)
	}
	return slices.DeleteFunc(append(paths, l.collection), func(path string) bool { return path == "" })
}

// OutputFiles lists the files that a Writer of so many channels replaces. Standard output is "-".
func (d *Device) OutputFiles(channels int) []string {
	l, _ := d.layout(channels) // Create reports it
	return l.files()
}

// BaseName returns the first file of a path without its datatype or SigMF ending, so that
// other files can be named after it. For a pipe it returns "".
func BaseName(path string) string {
	t, rest := cutDatatype(path)
	if first, _, _ := strings.Cut(rest, ","); t != (datatype{}) && !isFile(trimExtension(path)+extMeta) || !hasMetadata(path) && rawExtensions[extensionOf(first)] != (datatype{}) {
		path = first
	}
	if isPipe(path) {
		return ""
	}
	if extensionOf(path) == extArchive && isFile(path) {
		return path
	}
	return trimExtension(path)
}
