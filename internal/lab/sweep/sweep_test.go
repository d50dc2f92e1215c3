package sweep

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/store/run"
)

type testSpec struct {
	Seed uint64 `json:"seed"`
}

func blockValue(point, block int) int64 { return int64(Seed(1, point, block) % uint64(1+3*point)) }

func testPlan(target int64) Plan[int64] {
	return Plan[int64]{
		Points: 5, Blocks: 23, Target: target, Count: func(v int64) int64 { return v },
		NewWorker: func() Worker[int64] {
			return func(_ context.Context, point, block int) (int64, error) {
				runtime.Gosched()
				return blockValue(point, block), nil
			}
		},
	}
}

func serial(plan Plan[int64]) Result[int64] {
	want := Result[int64]{Points: make([][]int64, plan.Points)}
	for p := range plan.Points {
		var sum int64
		for b := 0; b < plan.Blocks && (plan.Target == 0 || sum < plan.Target); b++ {
			want.Points[p] = append(want.Points[p], blockValue(p, b))
			sum += blockValue(p, b)
		}
	}
	return want
}

func writeShard(t *testing.T, plan Plan[int64], shard Shard, seed uint64, edits ...string) string {
	t.Helper()
	result, err := Run(t.Context(), plan, Options{Shard: shard, Workers: 3})
	if err != nil {
		t.Fatal(err)
	}
	data, err := encode(run.BER, "0.1.0", shard, testSpec{seed}, result)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), fmt.Sprintf("%d.json", shard.Index))
	if err := os.WriteFile(path, []byte(strings.NewReplacer(edits...).Replace(string(data))), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func merge(paths []string, plan Plan[int64]) (Result[int64], error) {
	set, err := Load(paths)
	if err != nil {
		return Result[int64]{}, err
	}
	return join(set, plan)
}

func TestWorkersAndShardsChangeNothing(t *testing.T) {
	for _, target := range []int64{0, 1, 30} {
		plan := testPlan(target)
		want := serial(plan)
		for _, n := range []int{1, 2, 7, 30} {
			got, err := Run(t.Context(), plan, Options{Workers: n})
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("target %d, %d workers: got %v, %v; want %v", target, n, got, err, want)
			}
			var paths []string
			for i := n; i > 0; i-- {
				paths = append(paths, writeShard(t, plan, Shard{i, n}, 1))
			}
			if got, err = merge(paths, plan); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("target %d, %d shards: got %v, %v; want %v", target, n, got, err, want)
			}
		}
	}
}

func TestInterruptKeepsFinishedBlocks(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	plan := testPlan(0)
	plan.NewWorker = func() Worker[int64] {
		return func(ctx context.Context, _, block int) (int64, error) {
			if block == 2 {
				cancel()
			}
			return int64(block), ctx.Err()
		}
	}
	var log strings.Builder
	progress := NewProgress(&log, "test")
	progress.every = 0
	got, err := Run(ctx, plan, Options{Workers: 1, Progress: progress})
	if err != nil || !got.Interrupted || !reflect.DeepEqual(got.Points[4], []int64{0, 1}) {
		t.Errorf("got %v, %v", got, err)
	}
	if !strings.Contains(log.String(), "test: 9%") {
		t.Errorf("progress after 10 of 115 blocks:\n%s", log.String())
	}
}

func TestWorkerErrorEndsTheRun(t *testing.T) {
	want := errors.New("broken")
	plan := testPlan(0)
	plan.NewWorker = func() Worker[int64] {
		return func(context.Context, int, int) (int64, error) { return 0, want }
	}
	if _, err := Run(t.Context(), plan, Options{}); !errors.Is(err, want) {
		t.Errorf("got %v", err)
	}
}

func TestMergeRefuses(t *testing.T) {
	plan := testPlan(0)
	const seed = 1 << 60
	first, second := writeShard(t, plan, Shard{1, 2}, seed), Shard{2, 2}
	short := plan
	short.Blocks = 10
	for want, other := range map[string]string{
		"run --shard 2/2":       "",
		"repeated":              first,
		"seed is":               writeShard(t, plan, second, seed+1),
		"shards 1/2 and 2/3":    writeShard(t, plan, Shard{2, 3}, seed),
		`"ber" and "tune"`:      writeShard(t, plan, second, seed, `"ber"`, `"tune"`),
		"program versions":      writeShard(t, plan, second, seed, "0.1.0", "0.2.0"),
		"shard format 2":        writeShard(t, plan, second, seed, `"version":1`, `"version":2`),
		"interrupted":           writeShard(t, plan, second, seed, "false", "true"),
		"cut short":             writeShard(t, plan, second, seed, "]]}", ""),
		"does not hold":         writeShard(t, short, second, seed),
		"not a file written by": writeShard(t, plan, second, seed, "polarsk-shard", "other"),
	} {
		paths := []string{first}
		if other != "" {
			paths = append(paths, other)
		}
		if _, err := merge(paths, plan); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestShardFlag(t *testing.T) {
	for text, want := range map[string]Shard{"1/4": {1, 4}, "0/4": {4, 4}, "5/4": {}, "2": {}, "-1/4": {}, "1/0": {}, "1/99999": {}} {
		var got Shard
		if err := got.Set(text); got != want || (err != nil) != want.IsWhole() {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestGoldenShard(t *testing.T) {
	set, err := Load([]string{"testdata/shard-v1.json"})
	if err != nil {
		t.Fatal(err)
	}
	var spec testSpec
	errSpec := json.Unmarshal(set.files[0].Spec, &spec)
	got, err := join(set, Plan[int64]{Points: 2, Blocks: 2})
	if errSpec != nil || err != nil || set.Command() != run.BER || spec.Seed != 7 || !reflect.DeepEqual(got.Points, [][]int64{{1, 2}, {3, 4}}) {
		t.Errorf("got %v, %v, %v, %v", spec, errSpec, got, err)
	}
}
