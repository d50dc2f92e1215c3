package repeat

import (
	"fmt"
	"io"
	"math"
	"text/tabwriter"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

// counts are what two receivers are compared by. The keys are a summary's.
type counts struct {
	FramesOK     int64 `json:"frames_ok"`
	FramesBad    int64 `json:"frames_bad"`
	FramesMissed int64 `json:"frames_missed"`
	Bytes        int64 `json:"bytes"`
	run.Errors
}

// compareReleases shows the counts of a run and of its repeat by another
// receiver, and fails if fewer frames arrived.
func compareReleases(log io.Writer, original, again *run.Run, endless bool) (err error) {
	var then, now counts
	switch killed := endless || original.Finished.IsZero(); {
	case original.Command.IsSweep() && killed:
		fmt.Fprintln(log, nothingToCompare)
		return nil
	case original.Command == run.Tune:
		fmt.Fprintln(log, "The counts are summed over the candidates that both runs tried.")
		then, now, err = candidateCounts(original, again)
	case killed:
		fmt.Fprintln(log, "The original run was cut short, so the counts end where its log does.")
		then, now, err = loggedCounts(original, again, endless)
	default:
		if err = original.ReadSummary(&then); err == nil {
			err = again.ReadSummary(&now)
		}
	}
	if err != nil {
		return err
	}

	table := tabwriter.NewWriter(log, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(table, "version\t%s\t%s\t\n", textfile.Printable(original.Version), again.Version)
	for _, row := range []struct {
		key       string
		then, now int64
	}{
		{"frames_ok", then.FramesOK, now.FramesOK}, {"frames_bad", then.FramesBad, now.FramesBad},
		{"frames_missed", then.FramesMissed, now.FramesMissed}, {"bytes", then.Bytes, now.Bytes},
		{"bit_errors", then.BitErrors, now.BitErrors}, {"raw_errors", then.RawErrors, now.RawErrors},
	} {
		// A log or a sweep does not hold every count, and a zero would claim that it does.
		if row.key == "frames_ok" || row.then != 0 || row.now != 0 {
			fmt.Fprintf(table, "%s\t%d\t%d\t\n", row.key, row.then, row.now)
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if now.FramesOK < then.FramesOK {
		if s, err := config.Load(original.Path(run.SettingsFile), nil); err == nil && original.Command != run.Tune && s.Receiver.Estimator != estimate.Turbo {
			fmt.Fprintf(log, "The run's estimator, %v, is a baseline. For today's default, give the command above --estimator turbo.\n", s.Receiver.Estimator)
		}
		return fmt.Errorf("fewer frames arrive than with version %q: %d in place of %d", original.Version, now.FramesOK, then.FramesOK)
	}
	fmt.Fprintf(log, "No fewer frames arrive: %d now, and %d then.\n", now.FramesOK, then.FramesOK)
	return nil
}

// loggedCounts covers the frames that the original logged, and the same stretch of the repeat.
func loggedCounts(original, again *run.Run, endless bool) (then, now counts, err error) {
	logged := original.Frames()
	if endless {
		logged = allButLast(logged)
	}
	end := int64(math.MinInt64)
	for f, err := range logged {
		if err != nil {
			return then, now, err
		}
		then.add(f)
		end = f.Sample + f.Samples/2 // two receivers may time a frame a few samples apart
	}
	for f, err := range again.Frames() {
		if err != nil || f.Sample > end {
			return then, now, err
		}
		now.add(f)
	}
	return then, now, nil
}

func (c *counts) add(f run.Frame) {
	if f.OK {
		c.FramesOK++
	} else {
		c.FramesBad++
	}
	if f.Errors != nil {
		c.Add(*f.Errors)
	}
}

// candidate names a row in the summary of tune.
type candidate struct {
	PilotSpacing    int    `json:"pilot_spacing"`
	PilotPowerDB    int    `json:"pilot_power_db"`
	TrainingSymbols int    `json:"training_symbols"`
	Estimator       string `json:"estimator"`
	Detector        string `json:"detector"`
}

// candidateCounts leaves out candidates that only one release tries.
func candidateCounts(original, again *run.Run) (then, now counts, err error) {
	var tried [2]map[candidate]counts
	for i, r := range []*run.Run{original, again} {
		var summary struct {
			Candidates []struct {
				candidate
				counts
			} `json:"candidates"`
		}
		if err := r.ReadSummary(&summary); err != nil {
			return then, now, err
		}
		tried[i] = map[candidate]counts{}
		for _, c := range summary.Candidates {
			tried[i][c.candidate] = c.counts
		}
	}
	shared := false
	for c, before := range tried[0] {
		if after, ok := tried[1][c]; ok {
			shared = true
			then.FramesOK, now.FramesOK = then.FramesOK+before.FramesOK, now.FramesOK+after.FramesOK
			then.Add(before.Errors)
			now.Add(after.Errors)
		}
	}
	if !shared && len(tried[0]) > 0 {
		err = fmt.Errorf("the repeat tried none of the candidates of version %q, so the two cannot be compared", original.Version)
	}
	return then, now, err
}
