package sigmf

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
)

const (
	// Annotating stops here, which leaves room for captures below the reader's limit.
	maxAnnotatedBytes      = maxMetadataBytes / 2
	maxAnnotationTextBytes = 4096
)

// Annotation labels a stretch of samples, such as a frame.
type Annotation struct {
	// Sample and Samples count samples written, not those lost in gaps.
	Sample, Samples int64
	Label, Comment  string
}

type annotator struct {
	last int64 // the latest start
	full bool
	buf  []byte
}

// Annotate appends to the metadata of every channel. Annotations must come in
// order of their first sample. Those past 128 MiB, about a million, are dropped
// with one warning.
func (w *Writer) Annotate(a Annotation) error {
	if err := w.start(context.Background()); err != nil {
		return err
	}
	if a.Sample < 0 { // a frame can begin just before the recording does
		a.Sample, a.Samples = 0, max(a.Samples+a.Sample, 0)
	}
	s := &w.annotations
	switch {
	case a.Sample < s.last || a.Samples < 0:
		return fmt.Errorf("an annotation of %d samples at %d follows one at %d: add them in order", a.Samples, a.Sample, s.last)
	case len(a.Label)+len(a.Comment) > maxAnnotationTextBytes:
		return fmt.Errorf("an annotation's text is longer than the limit of %d bytes", maxAnnotationTextBytes)
	case s.full || w.metas == nil:
		return nil
	}
	b := strconv.AppendInt(append(s.buf[:0], `{"core:sample_start":`...), a.Sample, 10)
	b = strconv.AppendInt(append(b, `,"core:sample_count":`...), a.Samples, 10)
	if centre, half := w.cfg.FrequencyHz, w.cfg.SignalWidthHz/2; half > 0 && centre+half <= maxHz {
		b = strconv.AppendFloat(append(b, `,"core:freq_lower_edge":`...), centre-half, 'f', 0, 64)
		b = strconv.AppendFloat(append(b, `,"core:freq_upper_edge":`...), centre+half, 'f', 0, 64)
	}
	b = appendText(appendText(b, "core:label", a.Label), "core:comment", a.Comment)
	s.buf, s.last = append(b, '}'), a.Sample
	for _, meta := range w.metas {
		if err := meta.addAnnotation(s.buf); err != nil {
			return fmt.Errorf("annotating %s: %w", meta.path, err)
		}
	}
	if meta := w.metas[0]; meta.tailAt-meta.middleAt > maxAnnotatedBytes {
		s.full = true
		w.log.Warn("the metadata is full: later frames are recorded but not annotated", "file", meta.path)
	}
	return nil
}

// appendText adds a member unless its text is empty. Plain text costs no allocation.
func appendText(b []byte, key, text string) []byte {
	if text == "" {
		return b
	}
	b = append(append(append(b, `,"`...), key...), `":`...)
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return append(append(append(b, '"'), text...), '"')
	}
	quoted, _ := json.Marshal(text) // a string always encodes
	return append(b, quoted...)
}
