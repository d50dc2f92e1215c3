// Package sweep runs Monte Carlo experiments on all cores, or on many machines,
// with results that depend on neither.
//
// An experiment is a grid of points by blocks. A block's result follows from
// its place in the grid alone, and blocks are counted in order, so it does not
// matter who computes which. A shard takes every Nth block, and Merge puts the
// shards' files together again.
package sweep

import (
	"cmp"
	"context"
	"runtime"
	"sync"

	"github.com/polarsk/transceiver/internal/simd"
)

// Plan describes an experiment whose blocks each give a T.
type Plan[T any] struct {
	Points, Blocks int
	// NewWorker is called once for each goroutine.
	NewWorker func() Worker[T]
	// With a Target above zero, a point ends with the block that brings its sum
	// of Count up to Target.
	Target int64
	Count  func(T) int64
	// Cost weighs a block in the progress bar. Nil weighs all alike.
	Cost func(block int) int64
	// Valid, if set, tells whether a block that was read from a file is possible.
	Valid func(T) bool
}

// Worker computes one block. When ctx is done it may return early with any
// error, and the block is left out.
type Worker[T any] func(ctx context.Context, point, block int) (T, error)

// Options say how to run a plan.
type Options struct {
	Workers  int       // 0 uses every core
	Shard    Shard     // the zero value runs everything
	Progress *Progress // nil shows none
}

// Result holds each point's blocks in order. For a shard these are the shard's
// own blocks.
type Result[T any] struct {
	Points [][]T
	// Interrupted is true when the context ended the run early.
	Interrupted bool
}

// Run computes the plan. When ctx is done it returns the blocks finished so
// far, and no error. Points advance together, so each has some.
func Run[T any](ctx context.Context, plan Plan[T], opt Options) (Result[T], error) {
	return resume(ctx, plan, opt, nil)
}

// resume is Run for a sweep whose first blocks at each point are done.
func resume[T any](ctx context.Context, plan Plan[T], opt Options, done [][]T) (Result[T], error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	opt.Progress = cmp.Or(opt.Progress, NewProgress(nil, ""))
	s := newSchedule(plan, opt)
	for point, values := range done {
		for _, value := range values {
			if p := &s.points[point]; p.issued < plan.Blocks {
				p.issued += s.stride
				s.put(point, p.counted, value)
			}
		}
	}
	var (
		wg      sync.WaitGroup
		once    sync.Once
		failure error
	)
	for range cmp.Or(opt.Workers, runtime.GOMAXPROCS(0)) {
		wg.Go(func() {
			work := plan.NewWorker()
			for ctx.Err() == nil {
				point, block, ok := s.take()
				if !ok {
					return
				}
				value, err := work(ctx, point, block)
				if err != nil {
					if ctx.Err() == nil {
						once.Do(func() { failure = err })
						cancel()
					}
					return
				}
				s.put(point, block, value)
			}
		})
	}
	wg.Wait()
	opt.Progress.clear()
	if failure != nil {
		return Result[T]{}, failure
	}
	result := Result[T]{Points: make([][]T, plan.Points)}
	for i, p := range s.points {
		result.Points[i] = p.values
		result.Interrupted = result.Interrupted || p.counted < plan.Blocks
	}
	return result, nil
}

// Seed gives each place in an experiment, such as (point, block), a random
// stream of its own.
func Seed(seed uint64, place ...int) uint64 {
	seed = simd.SplitMix64(seed)
	for _, p := range place {
		seed = simd.SplitMix64(seed ^ uint64(p))
	}
	return seed
}

// schedule hands out blocks and counts their results in order.
type schedule[T any] struct {
	plan     Plan[T]
	stride   int
	progress *Progress

	mu     sync.Mutex
	turn   int // the point to serve next
	points []pointState[T]
}

type pointState[T any] struct {
	issued, counted int // the next block to hand out, and to count; Blocks or more at the end
	sum             int64
	values          []T
	early           map[int]T // finished ahead of counted
}

func newSchedule[T any](plan Plan[T], opt Options) *schedule[T] {
	s := &schedule[T]{plan: plan, stride: max(1, opt.Shard.Count), progress: opt.Progress, points: make([]pointState[T], plan.Points)}
	var total int64
	for i := range s.points {
		first := opt.Shard.firstBlock(i)
		s.points[i] = pointState[T]{issued: first, counted: first, early: map[int]T{}}
		for b := first; b < plan.Blocks; b += s.stride {
			total += s.cost(b)
		}
	}
	s.progress.start(total)
	return s
}

func (s *schedule[T]) cost(block int) int64 {
	if s.plan.Cost == nil {
		return 1
	}
	return s.plan.Cost(block)
}

func (s *schedule[T]) take() (point, block int, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for range s.points {
		point, s.turn = s.turn, (s.turn+1)%len(s.points)
		if p := &s.points[point]; p.issued < s.plan.Blocks {
			block = p.issued
			p.issued += s.stride
			return point, block, true
		}
	}
	return 0, 0, false
}

func (s *schedule[T]) put(point, block int, value T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := &s.points[point]
	p.early[block] = value
	for p.counted < s.plan.Blocks {
		value, ok := p.early[p.counted]
		if !ok {
			return
		}
		delete(p.early, p.counted)
		p.values = append(p.values, value)
		s.progress.add(s.cost(p.counted))
		p.counted += s.stride
		// A shard cannot see the others' counts. Once its own reach the target,
		// it has passed the block at which the whole run would end.
		if s.plan.reached(&p.sum, value) {
			var skipped int64
			for ; p.counted < s.plan.Blocks; p.counted += s.stride {
				skipped += s.cost(p.counted)
			}
			p.issued = p.counted
			s.progress.drop(skipped)
		}
	}
}

// reached adds a block to a point's sum and tells whether the point ends there.
func (p Plan[T]) reached(sum *int64, value T) bool {
	if p.Target <= 0 {
		return false
	}
	*sum += p.Count(value)
	return *sum >= p.Target
}
