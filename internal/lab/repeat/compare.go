package repeat

import (
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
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
	var was map[string]json.RawMessage
	var is json.RawMessage
	if err := cmp.Or(original.ReadSummary(&was), again.ReadSummary(&is)); err != nil {
		return err
	}
	maps.DeleteFunc(was, func(key string, _ json.RawMessage) bool { return keys != nil && !slices.Contains(keys, key) })
	kept, err := json.Marshal(was)
	if d := run.Differ(kept, is); d != nil {
		return fmt.Errorf("%s %s is %s and was %s", run.SummaryFile, d.Place, d.Is, d.Was)
	}
	return err
}
