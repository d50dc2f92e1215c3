package sigmf

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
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
	_, _, raw := headerless("", path)
	return raw || hasMetadata(path)
}

func hasMetadata(path string) bool {
	return trimExtension(path) != path || strings.Contains(strings.ToLower(filepath.Base(path)), extArchive+".") ||
		isFile(path+extMeta) || isFile(path+extCollection) || isFile(path+extArchive)
}

// findEntry returns the metadata, collection or archive file that path stands for.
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
	if !isFile(path) {
		return "", fmt.Errorf("no recording at %s (tried %s, %s and %s): %w", path, extMeta, extCollection, extArchive, fs.ErrNotExist)
	}
	switch extensionOf(path) {
	case ".gz", ".xz", ".zip", ".zst", ".bz2", ".tgz":
		return "", fmt.Errorf("%s is compressed: unpack it first", path)
	case ".tar":
		return path, nil
	}
	return "", fmt.Errorf("%s has no metadata, and its name does not tell its datatype: write cf32_le:%[1]s for GNU Radio's complex float, or ci8:%[1]s for hackrf_transfer", path)
}

// headerless recognises [DATATYPE:]FILE[,FILE...], and returns a datatype for each file.
func headerless(dir, path string) (files []string, types []datatype, ok bool) {
	if isFile(textfile.Locate(dir, path) + extMeta) {
		return nil, nil, false
	}
	var stated datatype
	if prefix, rest, found := strings.Cut(path, ":"); found && !isFile(textfile.Locate(dir, path)) {
		if t, err := parseShortDatatype(prefix); err == nil {
			stated, path = t, rest
		}
	}
	files = []string{path}
	if !isFile(textfile.Locate(dir, path)) {
		files = strings.Split(path, ",")
	}
	for i, file := range files {
		files[i] = textfile.Locate(dir, file)
		t := stated
		if t == (datatype{}) {
			if t, ok = rawExtensions[extensionOf(file)]; !ok {
				return nil, nil, false
			}
		}
		types = append(types, t)
	}
	return files, types, true
}
