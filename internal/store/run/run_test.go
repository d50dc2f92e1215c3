package run

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/internal/store/outfile"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func spec(inputs ...string) Spec {
	return Spec{Command: Rxd, Inputs: inputs, Settings: func(w io.Writer) error {
		_, err := io.WriteString(w, "[radio]\n")
		return err
	}}
}

func frames(t *testing.T, r *Run) (all []Frame) {
	t.Helper()
	for f, err := range r.Frames() {
		must(t, err)
		all = append(all, f)
	}
	return all
}

func TestGoldenRun(t *testing.T) {
	r, err := Open("testdata/v1")
	must(t, err)
	f := frames(t, r)[0]
	if r.Command != Rxd || r.Finished.IsZero() || f.Number != 7 || f.Mode.Rate != fec.Rate3_4 || f.EVMdB.Known() || f.RawBER() != 0.05 ||
		!slices.Equal(f.H.Complex(), [][2]complex128{{1, 0.5i}, {0.25, -1i}}) {
		t.Errorf("got %+v with %+v", r, f)
	}
	events, err := ReadEvents(r.Path(EventsFile))
	if want := []Event{{50, SinglePass, 0}, {6000, Dropped, 4096}, {9000, AllPasses, 0}}; err != nil || !slices.Equal(events, want) {
		t.Errorf("events %v, %v", events, err)
	}
	stored, err := r.Summary()
	must(t, err)
	var tally Tally
	var counted Summary
	tally.Add(&f)
	tally.Fill(&counted)
	// That release rounded a bin's SNR, and had no bounds.
	if stored.FramesMissed != 7 || stored.CFOHz.Known() || stored.BERHi.Known() || stored.BER != counted.BER || counted.Counts[0].SNRdB != 9.5 ||
		!slices.Equal(stored.Counts, []Bin{{Point: Point{Mode: f.Mode}, SNRdB: 10, Frames: 1, FramesBad: 1, Errors: counted.Counts[0].Errors}}) {
		t.Errorf("stored %+v, counted %+v", stored, counted)
	}

	// Every key of the golden line is still written, with the same value.
	var line strings.Builder
	must(t, json.NewEncoder(&line).Encode(&f))
	golden, err := os.ReadFile(r.Path(FramesFile))
	must(t, err)
	var got, want map[string]any
	must(t, errors.Join(json.Unmarshal([]byte(line.String()), &got), json.Unmarshal(golden, &want)))
	for key, value := range want {
		if written, ok := got[key]; !ok || !reflect.DeepEqual(written, value) {
			t.Errorf("%s is written as %v, want %v", key, written, value)
		}
	}
}

func TestKilledRunIsReadable(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "runs", "a")
	w, err := Create(dir, spec())
	must(t, err)
	must(t, errors.Join(w.Frame(&Frame{Number: 1, SNRdB: Unknown()}), w.Frame(&Frame{Number: 2}), w.Event(Event{Sample: 3})))
	_, err = w.frames.file.WriteString(`{"frame":3,"sam`)
	must(t, err)

	r, err := Open(dir)
	must(t, err)
	events, err := ReadEvents(r.Path(EventsFile))
	must(t, err)
	if got := frames(t, r); len(got) != 2 || got[0].SNRdB.Known() || got[0].Errors != nil || len(events) != 1 || !r.Finished.IsZero() {
		t.Errorf("got %+v and %v", got, events)
	}
	must(t, w.Close())
	if r, err = Open(dir); err != nil || r.Finished.IsZero() {
		t.Errorf("after Close: %+v, %v", r, err)
	}
}

func TestRunIsNeverOverwritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a")
	w, err := Create(dir, spec())
	must(t, err)
	for _, taken := range []string{dir, w.Path(ManifestFile)} {
		if _, err := Create(taken, spec()); !errors.Is(err, outfile.ErrClash) {
			t.Errorf("%s: got %v", taken, err)
		}
	}
	w.Abandon()
	w, err = Create(dir, spec())
	must(t, err)
	must(t, w.Summary(1))
	w.Abandon()
	if _, err := Open(dir); err != nil {
		t.Errorf("a run with results was removed: %v", err)
	}
}

func TestInputsAreHashed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "a.s4p")
	must(t, os.WriteFile(file, []byte("abc"), 0o600))
	w, err := Create(t.TempDir(), spec("", file, "-"))
	must(t, err)
	inputs := w.manifest.Inputs
	if want := []Input{{file, 3, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"}, {Path: "-"}}; !slices.Equal(inputs, want) {
		t.Fatalf("got %v", inputs)
	}
	must(t, inputs[0].Verify(""))
	must(t, os.WriteFile(file, []byte("abd"), 0o600))
	if inputs[0].Verify("") == nil || inputs[1].Verify("") == nil {
		t.Error("a changed file or a pipe was verified")
	}
}

func TestArgs(t *testing.T) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.StringArray("mode", nil, "")
	flags.Bool("once", false, "")
	for _, name := range []string{"csv", "config", "run", "unused"} {
		flags.String(name, "", "")
	}
	must(t, flags.Parse(strings.Fields("--mode a,b file --once --csv x --mode c --config y --run z")))
	if got, want := Args(flags, "csv"), strings.Fields("--mode=a,b --mode=c --once=true -- file"); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestRefusals(t *testing.T) {
	const manifest, good = `{"format_version": 1, "command": "rxd"}`, "{\"sample\": 0}\n"
	for want, content := range map[string][2]string{
		"format_version 2":      {`{"format_version": 2, "command": 5}`, ""},
		`command "rm"`:          {`{"format_version": 1, "command": "rm"}`, ""},
		"line 3: ":              {manifest, good + "\n{\"sam\n" + good},
		`no "sample"`:           {manifest, "{}"},
		"error counts":          {manifest, `{"sample": 0, "bits": 1, "bit_errors": 2}`},
		"longer than the limit": {manifest, strings.Repeat("x", maxLineBytes+1)},
	} {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, ManifestFile), []byte(content[0]), 0o600))
		must(t, os.WriteFile(filepath.Join(dir, FramesFile), []byte(content[1]), 0o600))
		r, err := Open(dir)
		if err == nil {
			for _, err = range r.Frames() {
			}
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzLog(f *testing.F) {
	golden, err := os.ReadFile("testdata/v1/" + FramesFile)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(golden)
	path := filepath.Join(f.TempDir(), FramesFile)
	f.Fuzz(func(t *testing.T, text []byte) {
		must(t, os.WriteFile(path, text, 0o600))
		var tally Tally
		for frame, err := range ReadLog(path) {
			if err == nil {
				tally.Add(&frame)
				must(t, json.NewEncoder(io.Discard).Encode(&frame))
			}
		}
		_, _ = ReadEvents(path) // must not panic
	})
}
