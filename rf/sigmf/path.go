package sigmf

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

const (
	extMeta       = ".sigmf-meta"
	extData       = ".sigmf-data"
	extCollection = ".sigmf-collection"
	extArchive    = ".sigmf"
)

// rawExtensions are the names that say what a headerless capture holds.
var rawExtensions = map[string]datatype{
	".cfile": cf32, ".cf32": cf32, ".fc32": cf32,
	".cs16": ci16, ".ci16": ci16, ".sc16": ci16,
	".cs8": ci8, ".ci8": ci8, ".sc8": ci8,
	".cu8": cu8,
}

// headedExtensions are the names of other programs' formats.
var headedExtensions = []string{".wav", ".w64", ".rf64", ".npy", ".npz", ".mat", ".gz", ".tgz", ".xz", ".zip", ".tar"}

func extensionOf(path string) string { return strings.ToLower(filepath.Ext(path)) }

func trimExtension(path string) string {
	switch extensionOf(path) {
	case extMeta, extData, extCollection, extArchive:
		return strings.TrimSuffix(path, filepath.Ext(path))
	}
	return path
}

// sibling swaps one SigMF extension for another, in the same letter case.
func sibling(path, ext string) string {
	if old := filepath.Ext(path); old == strings.ToUpper(old) {
		ext = strings.ToUpper(ext)
	}
	return trimExtension(path) + ext
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

// Recognize reports whether path names, or looks like, something that a Source reads.
func Recognize(path string) bool {
	names, stated := splitPath("", path)
	return stated != datatype{} || slices.ContainsFunc(names, func(name string) bool {
		if _, raw := rawExtensions[extensionOf(name)]; raw || hasMetadata(name) || isFile(name+extDetached) {
			return true
		}
		var d disk
		defer func() { _ = d.close() }()
		file, err := d.open(name)
		return err == nil && sniff(file) != nil && sniff(file).name != "JSON"
	})
}

func hasMetadata(path string) bool {
	return trimExtension(path) != path || strings.Contains(strings.ToLower(filepath.Base(path)), extArchive+".") ||
		isFile(path+extMeta) || isFile(path+extCollection) || isFile(path+extArchive)
}

// findEntry returns the metadata, collection or archive that path stands for, or else path.
func findEntry(path string) (string, error) {
	switch extensionOf(path) {
	case extMeta, extCollection:
		return path, nil
	case extArchive:
		// A Writer given rec.sigmf makes rec.sigmf-meta.
		if isFile(path) {
			return path, nil
		}
	case extData:
		meta := sibling(path, extMeta)
		if isFile(path) && !isFile(meta) {
			return "", fmt.Errorf("%s is missing: to read the samples alone, put their datatype first, as in cf32_le:%s", meta, path)
		}
		return meta, nil
	}
	base := trimExtension(path)
	switch meta, coll := base+extMeta, base+extCollection; {
	case isFile(meta) && isFile(coll):
		return "", fmt.Errorf("both %s and %s exist: name one in full", meta, coll)
	case isFile(meta):
		return meta, nil
	case isFile(coll):
		return coll, nil
	case isFile(base + extArchive):
		return base + extArchive, nil
	}
	if _, err := os.Stat(path); err != nil && path != standardStream {
		return "", fmt.Errorf("no recording at %s (tried %s, %s and %s): %w", path, extMeta, extCollection, extArchive, fs.ErrNotExist)
	}
	return path, nil
}

// cutDatatype takes the DATATYPE: off a path. Without one the datatype is zero.
func cutDatatype(path string) (datatype, string) {
	if prefix, rest, found := strings.Cut(path, ":"); found {
		if t, err := parseShortDatatype(prefix); err == nil {
			return t, rest
		}
	}
	return datatype{}, path
}

// splitPath takes [DATATYPE:]FILE[,FILE...] apart, unless the whole of it names something.
func splitPath(dir, path string) (names []string, stated datatype) {
	locate := func(name string) string {
		if name == standardStream {
			return name
		}
		return textfile.Locate(dir, name)
	}
	named := func(path string) bool {
		base := trimExtension(locate(path))
		return isFile(locate(path)) || isFile(base+extMeta) || isFile(base+extCollection) || isFile(base+extArchive)
	}
	// Release 0.1.0 took a datatype for part of a new recording's name.
	t, rest := cutDatatype(path)
	if first, _, _ := strings.Cut(rest, ","); !isFile(locate(path)) && (isFile(locate(first)) || !named(path)) {
		stated, path = t, rest
	}
	if names = []string{path}; !named(path) {
		names = strings.Split(path, ",")
	}
	for i, name := range names {
		names[i] = locate(name)
	}
	return names, stated
}
