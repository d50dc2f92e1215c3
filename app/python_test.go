package app_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// python returns an interpreter that has numpy.
func python(t *testing.T) string {
	for _, name := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(name, "-c", "import numpy").Run() == nil {
			return name
		}
	}
	t.Skip("install python3-numpy")
	return ""
}

// script writes a program that the lab can run as ./name.
func (l lab) script(name, text string) {
	l.write(name, text)
	if err := os.Chmod(filepath.Join(l.dir, name), 0o700); err != nil {
		l.Fatal(err)
	}
}

const checkExport = `
import sys, numpy as np
z, snr_db = np.load("e.npz"), float(sys.argv[1])
y, x, known, start = z["received"], z["sent"], z["known"], z["start"]
assert list(z["frame"]) == list(range(12)) and z["ok"].all() and y.shape == (start[-1], 2, 2) and x.shape == (start[-1], 2)
assert known[:320].all() and not known[320:352].any() and known[352:354].all()

# One response fits the whole export, so carrier and clock are gone.
n = np.arange(16, len(x) - 16)
shifted = np.hstack([x[n - d] for d in range(-8, 13)])
h, residual = np.linalg.lstsq(shifted, y[n, 0], rcond=None)[:2]
noise = residual.mean() / len(n)
fitted_db = 10 * np.log10(2 * np.mean(abs(shifted @ h) ** 2) / noise)
assert abs(fitted_db - snr_db) < 0.4 and abs(z["noise"].mean() / noise - 1) < 0.1, (fitted_db, noise)

truth, at = z["true_channel"], z["estimate_symbol"][5]
# A frame that decodes at once keeps the estimate from its pilots, whose carrier may be a few hertz off.
error = np.sum(abs(z["estimate"] - truth) ** 2, (1, 2, 3)) / np.sum(abs(truth) ** 2, (1, 2, 3))
assert np.median(error) < 7e-4 and error.max() < 6e-3, error
n = np.arange(at - 100, at + 100)
for half in 0, 1:
    made = sum(x[n - int(np.floor(d))] @ truth[5, :, :, k].T for k, d in enumerate(z["delay"]) if d % 1 == half / 2)
    assert np.mean(abs(y[n, half] - made) ** 2) < 1.25 * noise, half

# With QPSK on each feed, a symbol's four ratios tell its point.
bits = z["llr"].reshape(-1, 4) < 0
assert len(bits) == np.sum(~known) and z["llr_start"][-1] == bits.size
assert len({(tuple(b), tuple(p)) for b, p in zip(bits, x[~known])}) == 16
`

func TestNumpyReadsAnExport(t *testing.T) {
	interpreter, l := python(t), newLab(t)
	l.run("polarsk loopback --test-frames 12 --k 1 --m 4 --snr 23 --export e.npz --set sim.channel=awgn --set sim.echo_delay_samples=4 --set sim.echo_gain_db=-6 " +
		"--set sim.cfo_hz=40e3 --set sim.clock_ppm=30")
	l.write("data", strings.Repeat("x", 3000))
	l.exits(3, "polarsk loopback --input data --snr 4 --export failed.npz")
	check := exec.Command(interpreter, "-c", checkExport+`
z = np.load("failed.npz")
assert len(z["ok"]) == 3 and not z["ok"].any() and (np.isnan(z["sent"]).all(1) == ~z["known"]).all()
`, "23")
	check.Dir = l.dir
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
	if left, _ := filepath.Glob(l.dir + "/*.parts*"); len(left) > 0 {
		t.Errorf("%q is left", left)
	}
}

func TestAPythonEstimatorIsRankedBesideTheOthers(t *testing.T) {
	interpreter, l := python(t), newLab(t)
	l.script("wiener", "#!/bin/sh\nexec "+interpreter+" '"+must(filepath.Abs("../examples/python/wiener.py"))+"'\n")
	const channel = " --set sim.channel=rayleigh --set sim.doppler_hz=2000 --snr 22 --payload-bytes 400 "
	l.run("polarsk tune --estimator-command ./wiener --estimator ls --set receiver.estimator=ls --spacing 32 --pilot-power 0 --training 0 --detector sd --frames 20 --csv tune.csv"+channel, "estimator command")
	if own, ls, bound := l.number("tune.csv", "estimate_error_db", 0), l.number("tune.csv", "estimate_error_db", 1), l.number("tune.csv", "estimate_bound_db", 0); own > ls-2 || own < bound-0.5 {
		t.Errorf("an error of %.1f dB, beside %.1f for ls and a bound of %.1f", own, ls, bound)
	}

	l.run("polarsk loopback --test-frames 8 --estimator-command ./wiener --set sim.echo_delay_samples=2 --set sim.echo_gain_db=-8 --run stored", "8 good")
	l.exits(2, "polarsk repeat stored", "needs --estimator-command")
	l.run("polarsk repeat stored --estimator-command ./wiener", "identical")
	l.script("trap", "#!/bin/sh\ntouch ran\n")
	l.write("stored/run.json", strings.Replace(l.read("stored/run.json"), `"args": [`, `"args": ["--estimator-command=./trap", `, 1))
	l.exits(1, "polarsk repeat stored", "no run folder may start a program")
	if _, err := os.Stat(l.dir + "/ran"); err == nil {
		t.Error("a run folder started a program")
	}
}

func TestAnEstimatorThatFailsIsNamed(t *testing.T) {
	l := newLab(t)
	l.run("txd --test-frames 3 --payload-bytes 100 --radio sigmf:air")
	const line = `read -r line; n=${line#*symbols\": }; n=${n%%,*}; `
	for script, want := range map[string]string{
		"echo oops >&2; exit 7":                    "oops\n",
		"exit 7":                                   "ended (exit status 7)",
		"echo hello; cat >/dev/null":               `answered "hello" in place of a line`,
		`echo '{"shape": [5, 2]}'; cat >/dev/null`: "the shape [5 2], and this frame needs [",
		line + `echo "{\"shape\": [$n, 2, 2]}"; head -c $((32*n)) /dev/zero | tr '\0' '\377'; cat >/dev/null`: "the value NaN",
	} {
		l.script("estimator", "#!/bin/sh\n"+script+"\n")
		for _, program := range []string{"rxd --radio sigmf:air", "polarsk tune air", "polarsk compare --frames 2 --snr 20 --csv never.csv"} {
			l.exits(1, program+" --estimator-command ./estimator", want, "the estimator command")
		}
	}
	l.script("estimator", "#!/bin/sh\nsleep 600\n")
	l.exits(1, "rxd --radio sigmf:air --estimator-command ./estimator --estimator-timeout 50ms", "no whole answer within 50ms")
	l.exits(2, "rxd --radio sigmf:air --estimator-command ./absent", "a program that can be run")
}
