package repeat

import (
	"fmt"
	"iter"
	"maps"
	"reflect"
	"slices"

	"github.com/polarsk/transceiver/internal/store/run"
)

// receiverCounts are the keys of a summary that a repeat must match.
var receiverCounts = []string{"frames_ok", "frames_bad", "frames_missed", "bytes", "gaps", "bits", "bit_errors", "raw_bits", "raw_errors", "counts"}

const nothingToCompare = "The original run did not finish, so there is nothing to compare."

// compare returns a sentence if the runs agree, and otherwise the first difference.
func compare(original, again *run.Run, endless bool) (verdict string, err error) {
	killed := endless || original.Finished.IsZero()
	if original.Command.IsSweep() {
		if killed {
			return nothingToCompare, nil
		}
		return "The results are identical.", compareSummaries(original, again, nil)
	}
	logged := original.Frames()
	if endless {
		// Whatever ended the run also changed its last frame or what follows it.
		logged = allButLast(logged)
	}
	frames, err := compareFrames(logged, again, killed)
	if err != nil {
		return "", err
	}
	if endless {
		return fmt.Sprintf("The original run was stopped. The %d frames before its last one are identical.", frames), nil
	}
	if killed {
		return fmt.Sprintf("The original run did not finish. The %d frames that it logged are identical.", frames), nil
	}
	return fmt.Sprintf("All %d frames and the counts are identical.", frames), compareSummaries(original, again, receiverCounts)
}

// compareFrames lets the repeat of a killed run go on for longer.
func compareFrames(original iter.Seq2[run.Frame, error], again *run.Run, killed bool) (frames int, err error) {
	next, stop := iter.Pull2(again.Frames())
	defer stop()
	for want, err := range original {
		if err != nil {
			return 0, err
		}
		got, err, more := next()
		switch {
		case err != nil:
			return 0, err
		case !more:
			return 0, fmt.Errorf("it ends before %s", outcome(want))
		case outcome(got) != outcome(want):
			return 0, fmt.Errorf("it has %s in place of %s", outcome(got), outcome(want))
		}
		frames++
	}
	if got, err, more := next(); more && err == nil && !killed {
		return 0, fmt.Errorf("it goes on with %s, as it will if the original was stopped early", outcome(got))
	}
	return frames, nil
}

func allButLast(frames iter.Seq2[run.Frame, error]) iter.Seq2[run.Frame, error] {
	return func(yield func(run.Frame, error) bool) {
		var held *run.Frame
		for f, err := range frames {
			if err != nil {
				yield(f, err)
				return
			}
			if held != nil && !yield(*held, nil) {
				return
			}
			held = &f
		}
	}
}

// outcome spells everything about a frame that is counted.
func outcome(f run.Frame) string {
	text := fmt.Sprintf("frame %d at sample %d (ok %t", f.Number, f.Sample, f.OK)
	if f.Errors != nil {
		text += fmt.Sprintf(", %d bit errors, %d before decoding", f.BitErrors, f.RawErrors)
	}
	return text + ")"
}

// compareSummaries compares the given keys, or everything if there are none.
func compareSummaries(original, again *run.Run, keys []string) error {
	var summaries [2]any
	for i, r := range []*run.Run{original, again} {
		if err := r.ReadSummary(&summaries[i]); err != nil {
			return err
		}
		if object, ok := summaries[i].(map[string]any); ok && keys != nil {
			maps.DeleteFunc(object, func(key string, _ any) bool { return !slices.Contains(keys, key) })
		}
	}
	return difference(run.SummaryFile, summaries[0], summaries[1])
}

// difference names the first place where two JSON values differ.
func difference(place string, want, got any) error {
	switch want := want.(type) {
	case map[string]any:
		if got, ok := got.(map[string]any); ok {
			// A later release may add keys.
			for _, key := range slices.Sorted(maps.Keys(want)) {
				if err := difference(place+" "+key, want[key], got[key]); err != nil {
					return err
				}
			}
			return nil
		}
	case []any:
		if got, ok := got.([]any); ok {
			if len(got) != len(want) {
				return fmt.Errorf("%s has %d entries and had %d", place, len(got), len(want))
			}
			for i := range want {
				if err := difference(fmt.Sprintf("%s[%d]", place, i), want[i], got[i]); err != nil {
					return err
				}
			}
			return nil
		}
	}
	if !reflect.DeepEqual(want, got) {
		return fmt.Errorf("%s is %.80s and was %.80s", place, fmt.Sprint(got), fmt.Sprint(want))
	}
	return nil
}
