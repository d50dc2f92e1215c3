package sweep

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

// Set is all the shards of one sweep.
type Set struct{ files []file } // by index

// Load reads shard files, and refuses any that are missing, repeated,
// unfinished or from different sweeps.
func Load(paths []string) (*Set, error) {
	if len(paths) == 0 {
		return nil, fmt.Errorf("no shard files were given")
	}
	var first file
	var files []file
	for i, path := range paths {
		f, err := readFile(path)
		if err != nil {
			return nil, err
		}
		if i == 0 {
			first, files = f, make([]file, f.Shard.Count)
		}
		if diff := mismatch(first, f); diff != "" {
			return nil, fmt.Errorf("%s and %s are mismatched, not shards of one sweep: %s", first.path, path, diff)
		}
		slot := &files[f.Shard.Index-1]
		if slot.path != "" {
			return nil, fmt.Errorf("shard %s is repeated, in %s and %s: give each shard once", f.Shard, slot.path, path)
		}
		*slot = f
	}
	var missing []string
	for i, f := range files {
		if f.path == "" {
			missing = append(missing, Shard{i + 1, len(files)}.String())
		}
	}
	if n := len(missing); n > 0 {
		if n > 20 {
			missing = append(missing[:20], "...")
		}
		return nil, fmt.Errorf("missing %d of %d shards: run --shard %s", n, len(files), strings.Join(missing, ", "))
	}
	return &Set{files}, nil
}

var errUnfinished = errors.New("was interrupted before its end")

func readFile(path string) (file, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return file{}, err
	}
	f := file{path: path}
	err = json.Unmarshal([]byte(text), &f)
	switch {
	case f.Format == fileFormat && f.Version != fileVersion:
		return f, fmt.Errorf("%s has shard format %d and this program reads %d: merge with the program that wrote it", path, f.Version, fileVersion)
	case err != nil:
		return f, fmt.Errorf("%s is cut short or is not a file written by --shard: %w", path, err)
	case f.Format != fileFormat || f.Shard.IsWhole():
		return f, fmt.Errorf("%s is not a file written by --shard", path)
	case f.Interrupted:
		return f, fmt.Errorf("%s %w: run --shard %s again, which goes on from there", path, errUnfinished, f.Shard)
	}
	return f, nil
}

// mismatch names the first thing that sets two shards' sweeps apart.
func mismatch(a, b file) string {
	switch {
	case a.Kind != b.Kind:
		return fmt.Sprintf("they come from %q and %q", a.Kind, b.Kind)
	case a.Program != b.Program:
		return fmt.Sprintf("they come from program versions %q and %q", a.Program, b.Program)
	case a.Shard.Count != b.Shard.Count:
		return fmt.Sprintf("they are shards %s and %s", a.Shard, b.Shard)
	}
	if d := cmp.Or(run.Differ(a.Spec, b.Spec), run.Differ(b.Spec, a.Spec)); d != nil {
		return fmt.Sprintf("%s is %s in one and %s in the other", d.Place, d.Was, d.Is)
	}
	return ""
}

// Command is the one that wrote the shards.
func (s *Set) Command() run.Command { return s.files[0].Kind }

// Merge writes what the unsharded sweep would have. It reads no file but the shards.
func Merge[E Experiment[T], T any](s *Set, out Outputs) error {
	var e E
	if err := json.Unmarshal(s.files[0].Spec, &e); err != nil {
		return fmt.Errorf("%s has a damaged description of its sweep: %w", s.files[0].path, err)
	}
	if _, err := out.paths(e.Kind()); err != nil {
		return err
	}
	plan, err := e.Plan()
	if err != nil {
		return fmt.Errorf("the shards describe a sweep that cannot have run: %v", err)
	}
	result, err := join(s, plan)
	if err != nil {
		return err
	}
	results, err := e.Results(result, Shard{})
	return errors.Join(out.write(e.Kind(), results), err)
}

// join returns what Run would have returned without shards.
func join[T any](s *Set, plan Plan[T]) (Result[T], error) {
	damaged := func(f file) error {
		return fmt.Errorf("%s does not hold the results that it should: run --shard %s again", f.path, f.Shard)
	}
	n := len(s.files)
	shards := make([][][]T, n)
	for i, f := range s.files {
		if json.Unmarshal(f.Points, &shards[i]) != nil || len(shards[i]) != plan.Points {
			return Result[T]{}, damaged(f)
		}
	}
	result := Result[T]{Points: make([][]T, plan.Points)}
	for point := range plan.Points {
		var sum int64
		for block := range plan.Blocks {
			owner := ((block-point)%n + n) % n
			own := shards[owner][point]
			if block/n >= len(own) || plan.Valid != nil && !plan.Valid(own[block/n]) {
				return Result[T]{}, damaged(s.files[owner])
			}
			result.Points[point] = append(result.Points[point], own[block/n])
			if plan.reached(&sum, own[block/n]) {
				break
			}
		}
	}
	return result, nil
}
