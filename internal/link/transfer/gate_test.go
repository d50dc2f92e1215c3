package transfer

import (
	"strings"
	"testing"
)

// In these scripts s, t and u are streams, and a dot is a silence longer than the grace.
func TestGate(t *testing.T) {
	for _, c := range []struct {
		name, air, want string
		strays          int64
		incomplete      int
		once            bool
	}{
		{name: "in a file", air: "a0 a1 z7 a2L", want: "a0 a1 a2", strays: 1},
		{name: "in a file, once", air: "a0 a1 z0 a2L", want: "a0 a1 a2", strays: 1, once: true},
		{name: "after the first frame", air: "a0 z7 a1L", want: "a0 a1", strays: 1, once: true},
		{name: "before a file", air: "z7 . a0 a1L", want: "a0 a1", strays: 1, once: true},
		{name: "a first frame before a file", air: "z0 a0 a1L", want: "a0 a1", strays: 1, once: true},
		{name: "after a file", air: "a0 a1L a2E z7 .", want: "a0 a1", strays: 1},
		{name: "a whole small transfer", air: "a0 a1 z0L z1E z1E a2L", want: "a0 a1 a2", strays: 1},
		{name: "another link", air: "a0 a1 z5 z6 a2 z7 z8 a3L", want: "a0 a1 a2 a3", strays: 4},
		{name: "an End frame", air: "a0 a1 z9E . a2L", want: "a0 a1 a2"},
		{name: "in a pipe's pause", air: "a0 a1 z0 . . a2 a3E", want: "a0 a1 a2", strays: 1},
		{name: "between passes", air: "a0+ a2L+ z1 a0 a1", want: "a0 a1 a2", strays: 1},
		{name: "in a sparse stream", air: "s0 . s1 . t7 . s2 s3E", want: "s0 s1 s2", strays: 1},
		{name: "a stream comes back", air: "s0 . s1 . t0 . s2 . s3 s4E", want: "s0 s1 t0 s2 s3"},
		{name: "restart", air: "a0 a1 b0 b1 . b2L", want: "a0 a1 b0 b1 b2", incomplete: 1},
		{name: "restart as the recording ends", air: "a0 a1 b0 z3 b1L", want: "a0 a1 b0 b1", strays: 1, incomplete: 1},
		{name: "two restarts", air: "a0 a1 b0 b1L c0 c1L", want: "a0 a1 b0 b1 c0 c1", incomplete: 1},
		{name: "restart, once", air: "a0 a1 b0 b1 . b2L", want: "a0 a1", incomplete: 1, once: true},
		{name: "restart of a sparse stream", air: "s0 s1 t0 . t1 t2E", want: "s0 s1 t0 t1", incomplete: 1},
		{name: "End frames in a pipe's pause", air: "a0 a1 z9E z9E . a2 a3E", want: "a0 a1 a2"},
		{name: "two in a pipe's pause", air: "a0 a1 z4 . z5 . a2 a3E", want: "a0 a1 a2", strays: 2},
		{name: "an old stray shortens no grace", air: "y7 . z0 a0 a1L", want: "a0 a1", strays: 2, once: true},
		{name: "a first frame long before, once", air: "z0 . a0 a1L", want: "a0 a1", strays: 1, once: true},
		{name: "a pipe's first frame, once", air: "a0 . . . z3", want: "a0", strays: 1, incomplete: 1, once: true},
		{name: "a paused stream ends no file", air: "s0 s1 a0 a1 . a2 s2 a3L", want: "s0 s1 a0 a1 a2 a3", strays: 1, incomplete: 1},
		{name: "a visit of two frames has no end", air: "s0 s1 t0 t1 . s2 s3E", want: "s0 s1 t0 t1 s2", incomplete: 1},
		{name: "restart without its first frame", air: "a0 a1 b1 b2 b3 b4 b5 b6 b7 b8 . z3", want: "a0 a1 b1 b2 b3 b4 b5 b6 b7 b8", strays: 1, incomplete: 2},
		{name: "restart heard from its second pass", air: "a0 a1 b1+ b2L+ b0 . z3", want: "a0 a1 b0 b1 b2", strays: 1, incomplete: 1},
		{name: "a faint one between two restarts", air: "a0 a1 b3 b5 c0 c1L . z3", want: "a0 a1 b3 b5 c0 c1", strays: 1, incomplete: 2},
		{name: "one frame", air: "a0L", want: "a0"},
		{name: "one frame of many", air: "a5", want: "a5", incomplete: 1},
	} {
		r := newRig(t.TempDir(), 1<<20)
		r.cfg.Once = c.once
		g := Gate[struct{}]{
			Assembler: r.Assembler, GraceSamples: 1000, Keep: func(f Arrival[struct{}]) Arrival[struct{}] { return f },
			Admit: func(f Arrival[struct{}]) { r.play(t, []Frame{f.Frame}) },
		}
		sample := int64(0)
		for word := range strings.FieldsSeq(c.air) {
			if sample += 10; word == "." {
				sample += 2000
				g.Expire(sample)
				continue
			}
			f := parse(word)[0]
			f.Stream = strings.Contains("stu", word[:1]) && !f.End
			g.Add(Arrival[struct{}]{Frame: f, Sample: sample, Samples: 10})
		}
		g.Close()
		incomplete, err := 0, r.Close()
		for _, report := range r.reports {
			if !report.Complete() {
				incomplete++
			}
		}
		if got := strings.Join(r.got, " "); err != nil || got != c.want || g.Strays != c.strays || incomplete != c.incomplete {
			t.Errorf("%s: delivered %q with %d strays, %v, %+v", c.name, got, g.Strays, err, r.reports)
		}
	}
}

func TestGateHoldsABoundedNumber(t *testing.T) {
	admitted := 0
	g := Gate[int]{Assembler: newRig("", 0).Assembler, GraceSamples: 1 << 40, Keep: func(f Arrival[int]) Arrival[int] { return f }, Admit: func(Arrival[int]) { admitted++ }}
	for n := range uint32(1000) {
		g.Add(Arrival[int]{Frame: Frame{Transfer: n, Number: 5, OK: true}})
	}
	if len(g.held) > maxHeld || admitted > 0 {
		t.Errorf("of frames that nothing bears out, %d are held and %d admitted", len(g.held), admitted)
	}
	for n := range uint32(300) {
		g.Add(Arrival[int]{Frame: Frame{Transfer: 5000 + n/5, Number: 1 + n%5, OK: true}})
	}
	if g.Close(); admitted != 300 {
		t.Errorf("%d frames of many short transfers were admitted", admitted)
	}
}
