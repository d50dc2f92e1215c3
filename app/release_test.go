package app_test

import (
	"bufio"
	"encoding/json"
	"flag"
	"io"
	"io/fs"
	"maps"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// These tests keep the promise to what was written against a release, or stored with one.
// Everything in testdata/release-VERSION came from that release's programs and is never
// made again. Only work_dir has been set to ".".

var record = flag.String("record", "", "write testdata for a new release, from the programs in this `folder`")

// producers write every kind of file and every JSON object. What they print goes to the
// file that is named after ">".
var producers = []string{
	"polarsk --print-config --set sim.snr_db=17.5 --set sim.rx.dc_db=-30,-40 --set test.modes=m=2;m=8 > stored/settings.toml",
	"polarsk design --k 1 --m 4 --output stored/constellation.json",
	"polarsk loopback --test-frames 1 --payload-bytes 40 --set sim.snr_db=inf --run stored/loopback --samples",
	"polarsk loopback --test-frames 8 --payload-bytes 300 --set sim.matrix=1,0;0,1 --set sim.rx.gain_db=0,-3 --record air --log log.jsonl",
	"polarsk calibrate --end rx --frames 5 --radio sigmf:air --output stored/calibration.json",
	"rxd --radio sigmf:stored/loopback/samples --run stored/rxd",
	"polarsk ber --snr 5,10 --symbols 40000 --scheme dpsm-psk --detector mrc --run stored/ber --csv stored/ber.csv",
	"polarsk ber --snr 5,10 --symbols 40000 --scheme dpsm-psk --detector mrc --shard 1/1 --shard-file stored/ber-shard.json",
	"polarsk tune " + smallTune + " --run stored/tune --csv stored/tune.csv",
	"polarsk tune " + smallTune + " --shard 1/1 --shard-file stored/tune-shard.json",
	"polarsk compare " + smallCompare + " --run stored/compare --csv stored/compare.csv",
	"polarsk compare " + smallCompare + " --shard 1/1 --shard-file stored/compare-shard.json",
	"polarsk sound air --run stored/sound --csv stored/sound.csv --json > sound.json",
	"polarsk loopback --two-way --input network.s4p --run stored/two-way",
	"polarsk faults --only snr --frames 1 --payload-bytes 20 --csv faults.csv",
	"polarsk bench --duration 1ms --json > bench.json",
	"polarsk devices --json > devices.json",
	"polarsk inspect air --json > inspect-recording.json",
	"polarsk inspect log.jsonl --json > inspect-channels.json",
	"polarsk inspect network.s4p --json > inspect-network.json",
}

const smallTune = "--frames 20 --payload-bytes 40 --spacing 16 --pilot-power 3 --training 32 --estimator ls --detector sd"

const smallCompare = "--modes k=1,m=4;scheme=dual-qam,k=1,m=4 --snr 4,12 --frames 10 --payload-bytes 40"

// surface lists the commands, flags, settings, JSON keys, CSV columns and metrics.
func (l lab) surface() (names []string) {
	for _, program := range []string{"txd", "rxd", "polarsk"} {
		names = append(names, l.flags(program)...)
	}
	l.write("network.s4p", "# GHz RI\n1 0 0 0 0 0 0 0 0\n0 0 0 0 0 0 0 0\n0.1 0 1 0 0 0 0 0\n1 0 0.1 0 0 0 0 0\n")
	if err := os.Mkdir(filepath.Join(l.dir, "stored"), 0o700); err != nil {
		l.Fatal(err)
	}
	for _, producer := range producers {
		line, file, _ := strings.Cut(producer, " > ")
		if out := l.run(line); file != "" {
			l.write(file, out)
		}
	}
	for _, pattern := range []string{"*", "*/*", "*/*/*"} {
		for _, name := range must(fs.Glob(os.DirFS(l.dir), pattern)) {
			for _, key := range l.keys(name) {
				names = append(names, name+": "+key)
			}
		}
	}
	for key := range strings.Lines(l.run("txd __complete --set x")) {
		if setting, ok := strings.CutSuffix(key, "=\n"); ok {
			names = append(names, "setting "+setting)
		}
	}
	names = append(names, l.metrics()...)
	slices.Sort(names)
	return slices.Compact(names)
}

var (
	flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S+)?  `)
	commandLine = regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`)
)

func (l lab) flags(command string) (names []string) {
	help := l.run(command + " --help")
	_, help, _ = strings.Cut(help, "\nUsage:")
	for _, m := range flagLine.FindAllStringSubmatch(help, -1) {
		for _, name := range m[1:3] {
			if name != "" {
				names = append(names, command+" "+name+map[bool]string{true: " VALUE"}[m[3] != ""])
			}
		}
	}
	for _, m := range commandLine.FindAllStringSubmatch(help, -1) {
		if command == "polarsk" && m[1] != "help" {
			names = append(names, l.flags(command+" "+m[1])...)
		}
	}
	return names
}

func (l lab) keys(name string) []string {
	switch filepath.Ext(name) {
	case ".csv":
		header, _, _ := strings.Cut(l.read(name), "\n")
		return strings.Split(header, ",")
	case ".json", ".jsonl", ".sigmf-meta":
		var value any
		if err := json.NewDecoder(strings.NewReader(l.read(name))).Decode(&value); err != nil {
			l.Fatalf("%s: %v", name, err)
		}
		if name == "devices.json" { // its lists depend on the machine
			return slices.Collect(maps.Keys(value.(map[string]any)))
		}
		return jsonKeys("", value)
	}
	return nil
}

func jsonKeys(path string, value any) (keys []string) {
	switch v := value.(type) {
	case map[string]any:
		for key, member := range v {
			keys = append(append(keys, path+key), jsonKeys(path+key+".", member)...)
		}
	case []any:
		for _, item := range v {
			keys = append(keys, jsonKeys(path, item)...)
		}
	}
	return keys
}

func (l lab) metrics() (names []string) {
	loopback := l.command("polarsk loopback --http 127.0.0.1:0")
	log := bufio.NewReader(must(loopback.StderrPipe()))
	if err := loopback.Start(); err != nil {
		l.Fatal(err)
	}
	defer func() { _, _ = loopback.Process.Kill(), loopback.Wait() }()
	url := regexp.MustCompile(`http://[^/\s]+`).FindString(must(log.ReadString('\n')))
	get := func(route string) (int, string) {
		response := must(http.Get(url + route))
		defer func() { _ = response.Body.Close() }()
		return response.StatusCode, string(must(io.ReadAll(response.Body)))
	}
	// Each end, and the first frame, adds its metrics when it first reports.
	var text string
	for !strings.Contains(text, "_tx_") || !strings.Contains(text, "rx_goodput") || !strings.Contains(text, "rx_snr") {
		time.Sleep(50 * time.Millisecond)
		_, text = get("/metrics")
	}
	for _, m := range regexp.MustCompile(`(?m)^# TYPE (polarsk_.*)`).FindAllStringSubmatch(text, -1) {
		if !strings.Contains(m[1], "diagnosis") { // it is there only while something is wrong
			names = append(names, "metric "+m[1])
		}
	}
	for _, route := range []string{"/", "/metrics", "/healthz"} {
		if status, _ := get(route); status != http.StatusNotFound {
			names = append(names, "route "+route)
		}
	}
	return names
}

func releases(t *testing.T) []string {
	dirs := must(filepath.Glob("testdata/release-*"))
	if len(dirs) == 0 {
		t.Fatal("there is no release in testdata")
	}
	return dirs
}

func TestEveryReleasedNameRemains(t *testing.T) {
	l := newLab(t)
	l.bin = *record
	today := l.surface()
	if *record != "" {
		dir := "testdata/release-" + strings.Fields(l.run("txd --version"))[1]
		for _, name := range must(fs.Glob(os.DirFS(l.dir), "stored/*/run.json")) {
			l.write(name, strings.ReplaceAll(l.read(name), l.dir, "."))
		}
		// CopyFS refuses to replace a file.
		if err := os.CopyFS(dir, os.DirFS(filepath.Join(l.dir, "stored"))); err != nil {
			t.Fatal(err)
		}
		lab{T: t, dir: dir}.write("names.txt", strings.Join(today, "\n")+"\n")
	}
	for _, dir := range releases(t) {
		for name := range strings.Lines(lab{dir: dir}.read("names.txt")) {
			if _, found := slices.BinarySearch(today, strings.TrimSpace(name)); !found {
				t.Errorf("%s had %s", filepath.Base(dir), name)
			}
		}
	}
}

func TestEveryStoredFormatOpens(t *testing.T) {
	for _, dir := range releases(t) {
		t.Run(filepath.Base(dir), func(t *testing.T) {
			l := newLab(t)
			if err := os.CopyFS(filepath.Join(l.dir, "stored"), os.DirFS(dir)); err != nil {
				t.Fatal(err)
			}
			// The promise is about later releases. The same one would ask for the same rounding too.
			for _, name := range must(fs.Glob(os.DirFS(l.dir), "stored/*/run.json")) {
				l.write(name, strings.Replace(l.read(name), `"version": "`, `"version": "earlier than this: `, 1))
			}
			settings := l.run("polarsk --config stored/settings.toml --print-config")
			for line := range strings.Lines(l.read("stored/settings.toml")) {
				if line[0] != '#' && !strings.Contains(settings, line) {
					t.Errorf("the settings lost %s", line)
				}
			}

			var design struct{ Hash string }
			_ = json.Unmarshal([]byte(l.read("stored/constellation.json")), &design)
			l.run("polarsk design --scheme file --set modulation.file=stored/constellation.json", "file "+design.Hash+", 4 bits")

			// The calibration is of a receiver whose H channel is 3 dB down.
			l.run("polarsk loopback --test-frames 1 --snr 40 --set sim.channel=awgn --set sim.rx.gain_db=0,-3 --set radio.rx_calibration=stored/calibration.json --log log")
			var frame struct{ H [2][2][2]float64 }
			_ = json.Unmarshal([]byte(l.read("log")), &frame)
			if v, h := frame.H[0][0], frame.H[1][1]; !(math.Abs(math.Hypot(h[0], h[1])/math.Hypot(v[0], v[1])-1) < 0.03) {
				t.Errorf("calibrated, the channel is %v", frame.H)
			}

			l.run("rxd --radio sigmf:stored/loopback/samples", "ok=1 bad=0 missed=0", "bit_errors=0", `symbol_rate="1 MHz"`)
			l.run("polarsk repeat stored/loopback", "1 now, and 1 then")
			l.run("polarsk repeat stored/rxd", "1 now, and 1 then")
			l.run("polarsk repeat stored/tune", "No fewer frames")
			l.run("polarsk repeat stored/ber", "identical")
			l.run("polarsk report stored/loopback stored/rxd stored/ber stored/tune")
			sweeps := []string{"ber", "tune"}
			if filepath.Base(dir) != "release-0.1.0" {
				sweeps = append(sweeps, "compare")
				l.run("polarsk repeat stored/compare")
				l.run("polarsk report stored/compare stored/sound stored/two-way")
				l.run("polarsk loopback --test-frames 2 --set sim.channel=measured --set sim.file=stored/sound.csv")
			}
			for _, sweep := range sweeps {
				if merged := l.run("polarsk merge --csv - stored/" + sweep + "-shard.json"); merged != l.read("stored/"+sweep+".csv") {
					t.Errorf("the shard of %s gives\n%s", sweep, merged)
				}
			}
		})
	}
}
