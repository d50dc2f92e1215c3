package transfer

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

type rig struct {
	*Assembler
	got []string
}

func newRig(dir string, limit int64) *rig {
	r := new(rig)
	r.Assembler = NewAssembler(Config{SpoolDir: dir, SpoolLimitBytes: limit, Deliver: func(p []byte) error {
		r.got = append(r.got, string(p))
		return nil
	}})
	return r
}

// parse reads frames such as "a0 a1! a2L a3E": the transfer, the number, and !
// for a bad payload, L for last, E for end and + for more passes.
func parse(script string) []Frame {
	var frames []Frame
	for word := range strings.FieldsSeq(script) {
		name := strings.TrimRight(word, "!LE+")
		f := Frame{Transfer: uint32(word[0]), OK: !strings.Contains(word, "!"), Last: strings.Contains(word, "L"),
			End: strings.Contains(word, "E"), MorePasses: strings.Contains(word, "+")}
		_, _ = fmt.Sscan(name[1:], &f.Number)
		if f.OK && !f.End {
			f.Payload = []byte(name)
		}
		frames = append(frames, f)
	}
	return frames
}

func (r *rig) play(t interface{ Fatal(...any) }, frames []Frame) {
	for _, f := range frames {
		if err := r.Add(f); err != nil {
			t.Fatal(err)
		}
	}
}

func TestScripts(t *testing.T) {
	const unheard = " onwards (the end was never heard)"
	for _, c := range []struct {
		name, air, want, missing string
		bad, missed, stray       int64
	}{
		{name: "whole", air: "a0 a1 a2L a3E a3E", want: "a0 a1 a2"},
		{name: "empty", air: "a0E a0E"},
		{name: "End frames lost", air: "a0 a1L", want: "a0 a1"},
		{name: "End frames bad", air: "a0 a1L a2E! a2E!", want: "a0 a1"},
		{name: "a pipe has no Last", air: "a0 a1 a2E", want: "a0 a1"},
		{name: "a pipe with one bad End", air: "a0 a1 a2E!", want: "a0 a1"},
		{name: "first lost", air: "a2 a3L", want: "a2 a3", missing: "0-1", missed: 2},
		{name: "last lost", air: "a0 a3E", want: "a0", missing: "1-2", missed: 2},
		{name: "all lost", air: "a3E! a3E!", missing: "0-2", missed: 3},
		{name: "cut short", air: "a0 a1", want: "a0 a1", missing: "2" + unheard},
		{name: "bad and missed", air: "a0 a1! a3! a4 a5L! a6E", want: "a0 a4", missing: "1-3, 5", bad: 3, missed: 1},
		{name: "only frame bad", air: "a0L! a1E", missing: "0", bad: 1},
		{name: "duplicates", air: "a0 a0 a1 a0 a2L a2L a0", want: "a0 a1 a2"},
		{name: "false id", air: "a0 z7! a1L", want: "a0 a1", stray: 1},
		{name: "false jump", air: "a0 a900000! a1L", want: "a0 a1", stray: 1},
		{name: "false small jump", air: "a0 a5! a1 a2L", want: "a0 a1 a2", stray: 1},
		{name: "false Last", air: "a0 a1L! a2L", want: "a0 a2", missing: "1", bad: 1},
		{name: "false End", air: "a0 a1E! a2L", want: "a0 a2", missing: "1", missed: 1, stray: 1},
		{name: "false final pass", air: "a0+ a2+ a3! a4L+ a1 a3", want: "a0 a1 a2 a3 a4", stray: 1},
		{name: "a jump that two headers agree on", air: "a0 a90000! a90001! a90002L", want: "a0 a90002", missing: "1-90001", bad: 2, missed: 89999},
		{name: "restart", air: "a0 a1 b0 b1L", want: "a0 a1 b0 b1", missing: "2" + unheard},
		{name: "holes filled", air: "a1+ a2!+ a3L+ a0+ a1+ a2!+ a0 a2 a3L a4E", want: "a0 a1 a2 a3"},
		{name: "hole never filled", air: "a0+ a1!+ a3L+ a0 a3L a4E", want: "a0 a3", missing: "1-2", bad: 1, missed: 1},
		{name: "held frames outlive the transmitter", air: "a0+ a2+ a3L+", want: "a0 a2 a3", missing: "1", missed: 1},
		{name: "never from another transfer", air: "a0+ a2L+ b1+ b0 b2L", want: "a0 a2 b0 b1 b2", missing: "1", missed: 1},
		{name: "wrap", air: "a4294967294 a4294967295 a0 a2 a3E", want: "a4294967294 a4294967295 a0 a2",
			missing: "0-4294967293, 4294967297", missed: 4294967295},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t.TempDir(), 1<<20)
			r.play(t, parse(c.air))
			if err := r.Close(); err != nil {
				t.Fatal(err)
			}
			if got := strings.Join(r.got, " "); got != c.want {
				t.Errorf("delivered %q, want %q", got, c.want)
			}
			first := r.reports[0]
			if got := first.MissingText(10); got != c.missing || first.Complete() != (c.missing == "") {
				t.Errorf("missing %q (complete %v), want %q", got, first.Complete(), c.missing)
			}
			if n := r.Counts(); n.OK != int64(len(r.got)) || n.Bad != c.bad || n.Missed != c.missed || n.Stray != c.stray {
				t.Errorf("counts %+v", n)
			}
		})
	}
}

// Whatever is lost, exactly the frames that arrived in some pass come out.
func TestAgainstModel(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(dir, 1<<30)
		var want []string
		var sent int64
		for id := range uint32(rapid.IntRange(1, 3).Draw(t, "transfers")) {
			frames := rapid.OneOf(rapid.IntRange(0, 12), rapid.Just(2*pageEntries+3)).Draw(t, "frames")
			passes := rapid.IntRange(1, 3).Draw(t, "passes")
			fates := rapid.SliceOfN(rapid.IntRange(0, 3), 1, 37).Draw(t, "fates")
			arrived := make([]string, frames)
			for i := range frames * passes {
				n, fate := i%frames, fates[i%len(fates)]
				f := Frame{Transfer: id, Number: uint32(n), Last: n == frames-1, MorePasses: i/frames < passes-1, OK: fate > 1}
				if f.OK {
					arrived[n] = fmt.Sprint(id, "/", n)
					f.Payload = []byte(arrived[n])
				}
				if fate > 0 {
					r.play(t, []Frame{f})
				}
			}
			r.play(t, []Frame{{Transfer: id, Number: uint32(frames), End: true, OK: true}})
			if report := r.reports[id]; report.Complete() == slices.Contains(arrived, "") {
				t.Fatalf("report %+v for %q", report, arrived)
			}
			want = append(want, slices.DeleteFunc(arrived, func(s string) bool { return s == "" })...)
			sent += int64(frames)
		}
		if n := r.Counts(); !slices.Equal(r.got, want) || n.OK+n.Bad+n.Missed != sent {
			t.Fatalf("delivered %q, want %q; counts %+v of %d", r.got, want, n, sent)
		}
	})
}

func TestCompleteAsSoonAsTheHoleIsFilled(t *testing.T) {
	dir := t.TempDir()
	r := newRig(dir, 1<<20)
	r.play(t, parse("a0+ a2+ a3L+ a0+"))
	if files, _ := os.ReadDir(dir); len(files) != 0 || r.Waiting() != 3 || len(r.got) != 1 {
		t.Fatalf("while waiting: files %v, delivered %q", files, r.got)
	}
	r.play(t, parse("a1+"))
	if r.Active() || len(r.got) != 4 || r.Counts().Recovered != 1 {
		t.Errorf("delivered %q, counts %+v", r.got, r.Counts())
	}
}

func TestFullSpoolLeavesFramesToLaterPasses(t *testing.T) {
	r := newRig(t.TempDir(), 2)
	warnings := 0
	r.cfg.SpoolFull = func() { warnings++ }
	r.play(t, parse("a1+ a2+ a3L+ a0 a2 a3L"))
	if got := strings.Join(r.got, " "); got != "a0 a1 a2 a3" || warnings != 1 {
		t.Errorf("delivered %q with %d warnings", got, warnings)
	}
}

func TestFailuresAreReturned(t *testing.T) {
	r := newRig(filepath.Join(t.TempDir(), "absent"), 1<<20)
	if err := r.Add(parse("a1+")[0]); err == nil || !strings.Contains(err.Error(), "receiver.spool_dir") {
		t.Errorf("without a spool folder: %v", err)
	}
	full := errors.New("disk full")
	a := NewAssembler(Config{Deliver: func([]byte) error { return full }})
	if err := a.Add(parse("a0L")[0]); !errors.Is(err, full) {
		t.Errorf("with a failing output: %v", err)
	}
	if _ = a.Close(); a.Counts().OK != 0 || a.reports[0].Complete() {
		t.Errorf("an undelivered frame was counted: %+v", a.Counts())
	}
}

func TestMissedFramesAreAttributed(t *testing.T) {
	r := newRig("", 0)
	r.play(t, parse("a3 a5"))
	r.Gap()
	r.play(t, parse("a8 a10L"))
	if n := r.Counts(); n.Missed != 7 || n.MissedAtStart != 3 || n.MissedInGaps != 2 {
		t.Errorf("counts %+v", n)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	a := NewAssembler(Config{Deliver: func([]byte) error { return nil }})
	f := Frame{OK: true, Payload: make([]byte, 8)}
	step := func() {
		f.Number += 2
		_ = a.Add(f)
	}
	for range 2 * maxRanges {
		step()
	}
	if allocs := testing.AllocsPerRun(1000, step); allocs != 0 || len(a.current.Missing) != maxRanges {
		t.Errorf("%v allocations a frame, %d ranges", allocs, len(a.current.Missing))
	}
	if text := a.current.MissingText(2); !strings.HasPrefix(text, "0-1, 3, 2999 more") {
		t.Errorf("missing %q", text)
	}
	for range 3 * maxReports {
		f.Transfer++
		step()
	}
	if len(a.reports) != maxReports {
		t.Errorf("%d reports kept", len(a.reports))
	}
}
