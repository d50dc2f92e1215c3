package sweep

import (
	"errors"
	"io"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
)

// Experiment is what a command sweeps. Its JSON holds everything that decides the
// results, the hashes of input files included: shards merge only if theirs are equal.
// Both it and T must survive JSON, so they hold no NaN.
type Experiment[T any] interface {
	Kind() Kind
	// Plan checks the experiment, which may have come from a file, and lays it out.
	Plan() (Plan[T], error)
	// Results works out the outputs. Those that come with an error are still written.
	Results(Result[T], Shard) (Results, error)
}

// Kind is a command that sweeps, and what it can write besides a table.
type Kind struct {
	Command run.Command
	// Plots has, for each figure, what it adds to the name of a plot.
	Plots    []string
	Settings bool
}

// Results are the outputs of a sweep. Any may be missing.
type Results struct {
	Summary  any // for the run folder, as JSON
	Text     string
	Table    *figure.Table
	Figures  []*figure.Figure // in the order of Kind.Plots
	Settings []byte
}

// Outputs say where results go. Empty paths are skipped.
type Outputs struct {
	Report    io.Writer // unless a path is "-"
	CSV, TOML string
	Plots     figure.Plots
}

// paths lists the files that a sweep of this kind would write.
func (o Outputs) paths(k Kind) ([]string, error) {
	switch {
	case o.TOML != "" && !k.Settings:
		return nil, config.Errorf("%s has no settings for --toml: that is for tune", k.Command)
	case len(o.Plots.Paths) > 0 && len(k.Plots) == 0:
		return nil, config.Errorf("%s has no figure for --plot: use --csv", k.Command)
	}
	return append([]string{o.CSV, o.TOML}, o.Plots.Names(k.Plots...)...), nil
}

// write goes on after an output fails, so that it does not cost the others.
func (o Outputs) write(k Kind, r Results) (err error) {
	if r.Table != nil {
		err = outfile.WriteFile(o.CSV, r.Table.CSV())
	}
	if r.Settings != nil {
		err = errors.Join(err, outfile.WriteFile(o.TOML, r.Settings))
	}
	for i, f := range r.Figures {
		if f != nil {
			err = errors.Join(err, o.Plots.Write(f, k.Plots[i]))
		}
	}
	if o.Report != nil && o.CSV != "-" && o.TOML != "-" {
		_, failed := io.WriteString(o.Report, r.Text)
		err = errors.Join(err, failed)
	}
	return err
}

// store writes every result into a run folder.
func (r Results) store(k Kind, folder *run.Writer) error {
	if r.Summary == nil {
		return nil
	}
	name := folder.Path(string(k.Command))
	inFolder := Outputs{CSV: name + ".csv", Plots: figure.Plots{Paths: []string{name + ".svg"}}, TOML: folder.Path("winner.toml")}
	return errors.Join(folder.Summary(r.Summary), inFolder.write(k, r))
}
