package tune

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/outfile"
)

// Outputs say where a ranking goes. Empty paths are skipped.
type Outputs struct {
	Report    io.Writer // unless a path is "-"
	CSV, TOML string
	// Each of Plots gets the goodput, and the same name with "-estimate" the channel error.
	Plots []string
}

func estimatePlot(plot string) string {
	ext := filepath.Ext(plot)
	return strings.TrimSuffix(plot, ext) + "-estimate" + ext
}

func (o Outputs) paths() []string {
	paths := []string{o.CSV, o.TOML}
	for _, plot := range o.Plots {
		paths = append(paths, plot, estimatePlot(plot))
	}
	return paths
}

func (o Outputs) write(r *ranking, s config.Settings) error {
	errs := []error{outfile.WriteFile(o.CSV, r.table(false).CSV())}
	if r.check() == nil {
		text, err := r.winningSettings(s)
		if err == nil {
			err = outfile.WriteFile(o.TOML, text)
		}
		errs = append(errs, err)
	}
	for _, plot := range o.Plots {
		errs = append(errs, r.goodputFigure().Save(plot))
		if f := r.estimateFigure(); f != nil {
			errs = append(errs, f.Save(estimatePlot(plot)))
		}
	}
	if o.Report != nil && !slices.Contains(o.paths(), "-") {
		_, err := io.WriteString(o.Report, r.text(s))
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// Merge writes what the unsharded sweep would have. It reads no file but the shards.
func Merge(set *sweep.Set, out Outputs) error {
	sp, err := sweep.Spec[spec](set)
	if err != nil {
		return err
	}
	s, err := config.Parse(sp.Settings)
	if err := errors.Join(err, sp.validate()); err != nil {
		return fmt.Errorf("the shards describe a sweep that cannot have run: %v", err)
	}
	result, err := sweep.Merge(set, sp.plan())
	if err != nil {
		return err
	}
	r, err := rank(sp, result)
	if err != nil {
		return err
	}
	return errors.Join(out.write(r, s), r.check())
}
