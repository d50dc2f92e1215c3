package report

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

// labels returns for each folder the shortest end of its path that no other has.
func labels(dirs []string) []string {
	paths := make([][]string, len(dirs))
	for i, dir := range dirs {
		abs, _ := filepath.Abs(dir) // the run was just opened
		paths[i] = strings.Split(filepath.ToSlash(abs), "/")
	}
	end := func(path []string, n int) string { return strings.Join(path[max(0, len(path)-n):], "/") }
	labels := make([]string, len(dirs))
	for i, path := range paths {
		n := 1
		for slices.ContainsFunc(paths, func(other []string) bool { return !slices.Equal(other, path) && end(other, n) == end(path, n) }) {
			n++
		}
		if labels[i] = end(path, n); slices.Contains(labels[:i], labels[i]) {
			labels[i] += fmt.Sprintf(" (%d)", i+1) // the same folder again
		}
	}
	return labels
}

// compare sets several runs side by side.
func (p *page) compare(runs []*run.Run) error {
	p.Differences = differences(p.Runs, runs)
	raw := &figure.Figure{Title: "Bit error rate before decoding", X: measuredSNRAxis, Y: rawBERAxis}
	decoded := &figure.Figure{Title: "Bit error rate after decoding", X: measuredSNRAxis, Y: decodedBERAxis}
	frames := &figure.Figure{Title: "Frame error rate, missed frames included", X: measuredSNRAxis, Y: ferAxis}
	measured := 0
	for _, s := range p.Runs {
		measured += min(1, len(s.curves))
		for _, c := range s.curves {
			for f, series := range map[*figure.Figure]figure.Series{raw: c.raw, decoded: c.decoded, frames: c.frames} {
				series.Name, series.Style, series.Group = s.label+": "+c.mode, figure.LineMarkers, 0
				f.Series = append(f.Series, series)
			}
		}
	}
	if measured < 2 {
		return nil
	}
	for _, f := range []namedFigure{{"comparison", raw}, {"comparison-decoded", decoded}, {"comparison-frames", frames}} {
		f.Y.Min, f.Y.Max = floorFor(f.Series...), 1
		pic, err := newPicture(f.name, f.Figure)
		if err != nil {
			return err
		}
		p.Comparison = append(p.Comparison, pic)
	}
	return nil
}

// differences lists the settings and flags in which runs differ, or returns nil.
func differences(sections []*section, runs []*run.Run) *figure.Table {
	t := &figure.Table{Columns: []string{"setting"}}
	values := make([]map[string]string, len(runs))
	for i, r := range runs {
		t.Columns = append(t.Columns, sections[i].label)
		values[i] = map[string]string{"version": r.Version, "command": strings.Join(append([]string{string(r.Command)}, r.Args...), " ")}
		if settings, err := config.Parse(sections[i].Settings); err == nil && sections[i].Settings != "" {
			maps.Copy(values[i], settings.Values())
		}
	}
	for _, name := range append([]string{"version", "command"}, slices.Sorted(maps.Keys(config.Default().Values()))...) {
		row, seen := []figure.Cell{figure.Text(name)}, map[string]bool{}
		for _, run := range values {
			value, known := run[name]
			if !known {
				row = append(row, figure.Text("unknown"))
				continue
			}
			row, seen[value] = append(row, figure.Text(cmp.Or(value, "none"))), true
		}
		if len(seen) > 1 {
			t.Add(row...)
		}
	}
	if len(t.Rows) == 0 {
		return nil
	}
	return t
}
