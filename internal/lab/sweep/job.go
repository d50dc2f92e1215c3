package sweep

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/outfile"
	"github.com/polarsk/transceiver/internal/run"
)

// errInterrupted ends a job that was cut short and wrote what it had.
var errInterrupted = fmt.Errorf("interrupted, and the counts so far are kept: %w", cli.ErrDataMissing)

// Job is what the commands that shard have in common: where the work runs and
// where it is stored. Call Check, then Execute.
type Job struct {
	Workers int
	Shard   Shard
	// ShardFile defaults to a name in the run folder or the current one.
	ShardFile string
	RunDir    string
	// RunSpec describes the run folder. Its Inputs are never overwritten.
	RunSpec run.Spec
	Log     io.Writer // may be nil

	kind Kind
	// paths are all the files to write, besides those of the run folder.
	paths []string
}

// Check finds what would otherwise fail after the work is done. outputs are the
// files for the results of a whole sweep, with "" for one that is not wanted.
func (j *Job) Check(kind Kind, outputs []string) error {
	if j.Shard.IsWhole() && j.ShardFile != "" {
		return cli.Usagef("--shard-file needs --shard I/N")
	}
	for _, path := range outputs {
		if path != "" && !j.Shard.IsWhole() {
			return cli.Usagef("a shard is only part of a sweep: name its file with --shard-file, and have polarsk merge write %s", path)
		}
	}
	if !j.Shard.IsWhole() && j.ShardFile == "" && j.RunDir == "" {
		j.ShardFile = fmt.Sprintf("%s-%d-of-%d.json", kind, j.Shard.Index, j.Shard.Count)
	}
	j.kind, j.paths = kind, append([]string{j.ShardFile}, outputs...)
	return outfile.Distinct(j.RunSpec.Inputs, j.paths)
}

// Logf writes a line to the log.
func (j *Job) Logf(format string, args ...any) {
	if j.Log != nil {
		fmt.Fprintf(j.Log, format+"\n", args...)
	}
}

// Execute runs the job's part of a plan, and writes the shard if it is one. It
// then has finish write the other results; folder is nil without a RunDir. When
// ctx is done it writes what it has, and its error wraps cli.ErrDataMissing.
func Execute[S, T any](ctx context.Context, j *Job, spec S, plan Plan[T], finish func(result Result[T], folder *run.Writer) error) (err error) {
	var folder *run.Writer
	if j.RunDir != "" {
		if folder, err = run.Create(j.RunDir, j.RunSpec); err != nil {
			return err
		}
		defer folder.Abandon()
	}
	// The outputs may lie inside the run folder, which exists only now.
	if err := outfile.Check(j.paths...); err != nil {
		return err
	}
	result, err := Run(ctx, plan, Options{Workers: j.Workers, Shard: j.Shard, Progress: NewProgress(j.Log, string(j.kind))})
	if err != nil {
		return err
	}
	// One output that fails must not cost the others.
	if !j.Shard.IsWhole() {
		data, failed := Encode(j.kind, cli.Version, j.Shard, spec, result)
		if err = failed; err == nil {
			err = j.writeShard(data, folder)
		}
	}
	err = errors.Join(err, finish(result, folder))
	if folder != nil {
		err = errors.Join(err, folder.Close())
	}
	if err == nil && result.Interrupted {
		return errInterrupted
	}
	return err
}

func (j *Job) writeShard(data []byte, folder *run.Writer) (err error) {
	paths := []string{j.ShardFile}
	if folder != nil && j.ShardFile != folder.Path("shard.json") {
		paths = append(paths, folder.Path("shard.json"))
	}
	for _, path := range paths {
		if failed := outfile.WriteFile(path, data); failed != nil {
			err = errors.Join(err, failed)
		} else if path != "" {
			j.Logf("wrote shard %v to %s", j.Shard, path)
		}
	}
	return err
}
