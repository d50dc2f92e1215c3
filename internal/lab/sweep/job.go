package sweep

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
)

// errInterrupted ends a job that was cut short and wrote what it had.
var errInterrupted = fmt.Errorf("interrupted; whatever was finished is kept: %w", run.ErrDataMissing)

// Job says where a sweep runs and where its results go.
type Job struct {
	Outputs
	Workers int
	Shard   Shard
	// ShardFile defaults to a name in the run folder or the current one.
	ShardFile string
	RunDir    string
	// RunSpec describes the run folder. Its Inputs are never overwritten.
	RunSpec run.Spec
	Log     io.Writer // may be nil
}

// check finds what would otherwise fail after the work is done, and returns the files
// to write besides those of the run folder.
func (j *Job) check(k Kind) ([]string, error) {
	outputs, err := j.paths(k)
	if err != nil {
		return nil, err
	}
	if j.Shard.IsWhole() && j.ShardFile != "" {
		return nil, config.Errorf("--shard-file needs --shard I/N")
	}
	for _, path := range outputs {
		if path != "" && !j.Shard.IsWhole() {
			return nil, config.Errorf("a shard is only part of a sweep: name its file with --shard-file, and have polarsk merge write %s", path)
		}
	}
	if !j.Shard.IsWhole() && j.ShardFile == "" && j.RunDir == "" {
		j.ShardFile = fmt.Sprintf("%s-%d-of-%d.json", k.Command, j.Shard.Index, j.Shard.Count)
	}
	outputs = append(outputs, j.ShardFile)
	return outputs, outfile.Distinct(j.RunSpec.Inputs, outputs)
}

// Logf writes a line to the log.
func (j *Job) Logf(format string, args ...any) {
	if j.Log != nil {
		fmt.Fprintf(j.Log, format+"\n", args...)
	}
}

// Logger returns a lab command's log, which has no times. w may be nil.
func Logger(w io.Writer) *slog.Logger {
	if w == nil {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}))
}

// Execute runs the job's part of an experiment, and writes its shard or its results.
// When ctx is done it writes what it has, and its error wraps run.ErrDataMissing.
func Execute[T any](ctx context.Context, j Job, e Experiment[T]) error {
	kind := e.Kind()
	paths, err := j.check(kind)
	if err != nil {
		return err
	}
	plan, err := e.Plan()
	if err != nil {
		return &config.Error{Err: err}
	}
	var folder *run.Writer
	if j.RunDir != "" {
		if folder, err = run.Create(j.RunDir, j.RunSpec); err != nil {
			return err
		}
		defer folder.Abandon()
	}
	// The outputs may lie inside the run folder, which exists only now.
	if err := outfile.Check(paths...); err != nil {
		return err
	}
	result, err := resume(ctx, plan, Options{Workers: j.Workers, Shard: j.Shard, Progress: NewProgress(j.Log, string(kind.Command))}, finished(j, e, plan))
	if err != nil {
		return err
	}
	results, err := e.Results(result, j.Shard)
	if j.Shard.IsWhole() {
		if result.Interrupted && len(slices.Concat(result.Points...)) == 0 && slices.ContainsFunc(paths, exists) {
			j.Outputs = Outputs{} // empty results must not replace earlier ones
		}
		err = errors.Join(j.write(kind, results), err)
	} else if data, failed := encode(kind.Command, run.Release, j.Shard, e, result); failed != nil {
		err = errors.Join(failed, err)
	} else {
		err = errors.Join(j.writeShard(data, folder), err)
	}
	if folder != nil {
		err = errors.Join(err, results.store(kind, folder), folder.Close())
	}
	if err == nil && result.Interrupted {
		return errInterrupted
	}
	return err
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// finished returns the blocks in the job's shard file, if the same shard of the same sweep
// was interrupted there.
func finished[T any](j Job, e Experiment[T], plan Plan[T]) (done [][]T) {
	if info, err := os.Stat(j.ShardFile); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	was, err := readFile(j.ShardFile)
	spec, _ := json.Marshal(e) // encode reports its failure
	now := file{Kind: e.Kind().Command, Program: run.Release, Shard: j.Shard, Spec: spec}
	if !errors.Is(err, errUnfinished) || was.Shard != j.Shard || mismatch(was, now) != "" || json.Unmarshal(was.Points, &done) != nil || len(done) != plan.Points {
		return nil
	}
	blocks := slices.Concat(done...)
	if plan.Valid != nil && slices.ContainsFunc(blocks, func(block T) bool { return !plan.Valid(block) }) {
		return nil
	}
	j.Logf("resuming %s, which holds %d blocks", j.ShardFile, len(blocks))
	return done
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
