// Package repeat runs a stored run again and checks that it comes out the same,
// or no worse if another release made it.
package repeat

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

// Job is one repeat.
type Job struct {
	Dir string
	// NewDir keeps the new run, and Output the payloads of rxd or loopback. Either may be empty.
	NewDir, Output string
	// Force goes on although an input has changed.
	Force bool
	// Execute runs a command in this process.
	Execute func(ctx context.Context, command run.Command, args []string) error
	Log     io.Writer
}

// plan is how a run is repeated.
type plan struct {
	command run.Command
	args    []string
	dir     string // where its inputs are
	// replay reads the run's own samples. With live set there are none and the
	// radio is used again, so the counts will differ.
	replay, live bool
	// endless runs were stopped by hand, so only their logged frames can be matched.
	endless bool
}

// Run repeats the run.
func (j Job) Run(ctx context.Context) (err error) {
	name := j.Dir
	if j.Dir, err = filepath.Abs(j.Dir); err != nil {
		return err
	}
	original, err := run.Open(j.Dir)
	if err != nil {
		return err
	}
	if j.NewDir == "" {
		if j.NewDir, err = os.MkdirTemp("", "polarsk-repeat"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(j.NewDir)) }()
	} else if j.inside(j.NewDir) {
		return config.Errorf("--run lies inside %s, and a run is never changed: choose another place", name)
	}

	p, err := j.plan(original)
	if err != nil {
		return err
	}
	if err := j.checkInputs(original, p); err != nil {
		return err
	}
	// ber runs no receiver, so its counts hold from one release to the next.
	otherReceiver := original.Version != run.Release && original.Command != run.BER
	if otherReceiver {
		fmt.Fprintf(j.Log, "The run was made by version %q, and this is %q: the receiver has changed, so the counts may differ.\n", original.Version, run.Release)
	} else if original.Version != run.Release || original.Platform != run.Platform() {
		fmt.Fprintf(j.Log, "warning: the run was made by version %q on %q, and this is %q on %q: rounding may change a few counts\n",
			original.Version, original.Platform, run.Release, run.Platform())
	}
	fmt.Fprintf(j.Log, "Repeating %s: %s\n", name, commandLine(p))
	if p.live {
		fmt.Fprintln(j.Log, "The run stored no samples (--samples), so this is a new measurement with the same settings.")
		return j.Execute(ctx, p.command, p.args)
	}
	// Losing the same frames again is a success.
	if err := j.Execute(ctx, p.command, p.args); err != nil && !errors.Is(err, run.ErrDataMissing) {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	again, err := run.Open(j.NewDir)
	if err != nil {
		return err
	}
	if otherReceiver {
		return compareReleases(j.Log, original, again, p.endless)
	}
	verdict, err := compare(original, again, p.endless)
	if err != nil {
		return fmt.Errorf("the repeat differs from %s: %w", name, err)
	}
	fmt.Fprintln(j.Log, verdict)
	return nil
}

func (j Job) inside(path string) bool {
	abs, _ := filepath.Abs(path)
	rel, err := filepath.Rel(j.Dir, abs)
	return path != "" && path != "-" && err == nil && filepath.IsLocal(rel)
}

// workDir is where the run was started, unless that is gone or only the current
// directory, "", has its inputs, as when a project was moved or copied.
func workDir(r *run.Run) string {
	hasInputs := func(dir string) bool {
		return !slices.ContainsFunc(r.Inputs, func(in run.Input) bool {
			_, err := os.Stat(textfile.Locate(dir, in.Path))
			return err != nil && needed(in) && !filepath.IsAbs(in.Path)
		})
	}
	here, _ := os.Getwd()
	if _, err := os.Stat(r.WorkDir); err != nil || r.WorkDir == here || !hasInputs(r.WorkDir) && hasInputs("") {
		return ""
	}
	return r.WorkDir
}

// needed leaves out settings files, since the folder has its own.
func needed(in run.Input) bool { return !strings.EqualFold(filepath.Ext(in.Path), ".toml") }

func (j Job) plan(r *run.Run) (plan, error) {
	settings := r.Path(run.SettingsFile)
	flags, positional := r.Args, []string(nil)
	if i := slices.Index(flags, "--"); i >= 0 {
		flags, positional = flags[:i], flags[i:]
	}
	p := plan{command: r.Command, dir: workDir(r)}
	var outputs []string
	if p.dir != "" {
		outputs = append(outputs, "--work-dir="+p.dir)
	}
	switch r.Command {
	case run.Node:
		return p, config.Errorf("what a node did depended on its peer, so it cannot be repeated alone: start both again with --config %s, or simulate them with loopback --two-way", settings)
	case run.Rxd, run.Loopback:
		s, err := config.Load(settings, nil)
		if err != nil {
			return p, err
		}
		repeatable := map[run.Command]config.Backend{run.Rxd: config.BackendSigMF, run.Loopback: config.BackendSim}[r.Command]
		p.replay = r.Samples() != "" && !slices.Contains(flags, "--two-way=true")
		p.live = !p.replay && !s.Radio.Is(repeatable)
		if p.replay {
			if r.Command == run.Loopback {
				p.command, flags = run.Rxd, nil
			}
			outputs = append(outputs, "--replay="+r.Dir)
		} else if r.Command == run.Loopback && !p.live {
			if frames := endlessFrames(r); frames > 0 {
				p.endless, outputs = true, append(outputs, fmt.Sprint("--test-frames=", frames))
			}
		}
		if j.inside(j.Output) {
			return p, config.Errorf("--output lies inside the run folder, and a run is never changed: choose another place")
		}
		outputs = append(outputs, "--output="+cmp.Or(j.Output, os.DevNull))
	default:
		if j.Output != "" {
			return p, config.Errorf("a %s run has no payloads for --output: keep its results with --run DIR", r.Command)
		}
		if slices.ContainsFunc(flags, func(f string) bool { return strings.HasPrefix(f, "--shard=") }) {
			outputs = append(outputs, "--shard-file="+filepath.Join(j.NewDir, "shard.json"))
		}
	}
	p.args = slices.Concat([]string{"--config=" + settings}, flags, outputs, []string{"--run=" + j.NewDir}, positional)
	return p, nil
}

// endlessFrames returns how many test frames cover a loopback that had no end of
// its own, and zero for any other.
func endlessFrames(r *run.Run) (frames int64) {
	if slices.ContainsFunc(r.Args, func(arg string) bool { return strings.HasPrefix(arg, "--test-frames=") && arg != "--test-frames=0" }) {
		return 0
	}
	for f, err := range r.Frames() { // compare reports a damaged log
		if err == nil && f.Errors != nil {
			frames = int64(f.Number) + 1
		}
	}
	return frames
}

func (j Job) checkInputs(r *run.Run, p plan) error {
	for _, in := range r.Inputs {
		err := in.Verify(p.dir)
		switch {
		case err == nil || !needed(in):
		case p.replay || j.Force: // a replay may not read this file at all
			fmt.Fprintln(j.Log, "warning:", err)
		default:
			return fmt.Errorf("%w: restore it, or add --force to go on with it as it is", err)
		}
	}
	return nil
}

// commandLine spells the plan for a terminal.
func commandLine(p plan) string {
	var args []string
	for _, arg := range p.args {
		args = append(args, textfile.Printable(arg))
	}
	return p.command.ShellLine(args)
}
