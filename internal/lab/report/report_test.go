package report

import (
	"encoding/base64"
	"encoding/csv"
	"errors"
	"html"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/theory"
)

// qpskFrame is QPSK on each feed, over crossed feeds with unequal gain and noise.
func qpskFrame(snrDB float64, errors int64) run.Frame {
	gain := complex(math.Pow(10, snrDB/20), 0)
	return run.Frame{
		OK: errors == 0, SNRdB: run.Float(snrDB), TimeS: run.Float(snrDB),
		Mode: run.Mode{Name: "<i>qpsk</i>", Scheme: polarsk.SchemeDualQAM, Bits: 4},
		H:    run.AppendMatrix(nil, [][2]complex128{{0, 0.1 * gain}, {0.2i * gain, 0}}), NoiseVar: []run.Float{0.01, 0.04},
		Errors: &run.Errors{Bits: 1000, BitErrors: errors, RawBits: 1000, RawErrors: errors},
	}
}

// store makes a run that was killed before it wrote a summary.
func store(t *testing.T, name string, frames ...run.Frame) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), name)
	w, err := run.Create(dir, run.Spec{Command: run.Rxd, Settings: func(w io.Writer) error {
		_, err := io.WriteString(w, "# </pre><script>\n")
		return err
	}})
	for i := 0; err == nil && i < len(frames); i++ {
		err = w.Frame(&frames[i])
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(w.Abandon)
	return dir
}

func render(t *testing.T, dirs ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.html")
	if err := Write(t.Context(), path, dirs, io.Discard); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// download returns the rows of a CSV that the page offers, by column name.
func download(t *testing.T, page, name string) (rows []map[string]float64) {
	t.Helper()
	link := regexp.MustCompile(regexp.QuoteMeta(name) + `" href="data:text/csv;base64,([^"]*)"`).FindStringSubmatch(page)
	if link == nil {
		t.Fatalf("the page has no %s", name)
	}
	records, err := csv.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(html.UnescapeString(link[1])))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]float64{}
		for i, field := range record {
			row[records[0][i]], _ = strconv.ParseFloat(field, 64)
		}
		rows = append(rows, row)
	}
	return rows
}

func TestCountsAndSimulation(t *testing.T) {
	lost := qpskFrame(0, 500)
	lost.SNRdB = run.Unknown()
	page := render(t, store(t, "a", qpskFrame(10, 30), qpskFrame(10, 0), qpskFrame(10, 3), qpskFrame(19.6, 0), lost))
	rows := download(t, page, "a-ber-1.csv")
	if len(rows) != 2 {
		t.Fatalf("bins: %v", rows)
	}
	qpsk := math.Erfc(math.Sqrt(10.0/4)) / 2
	if r := rows[0]; r["frames"] != 3 || r["frames_bad"] != 2 || r["raw_ber"] != 0.011 || r["raw_ber_hi"] < 0.03 ||
		math.Abs(r["simulated_ber"]/qpsk-1) > 0.06 || r["union_bound"] < qpsk || r["union_bound"] > 1.5*qpsk {
		t.Errorf("got %v, and theory gives %g", r, qpsk)
	}
	if r := rows[1]; r["snr_db"] != 19.6 || r["raw_ber"] != 0 || r["raw_ber_hi"] <= 0 {
		t.Errorf("got %v", r)
	}
	if got := download(t, page, "a-condition.csv"); len(got) != 5 || math.Abs(got[0]["condition_number"]-2) > 1e-6 {
		t.Errorf("condition numbers: %v", got)
	}
	for _, want := range []string{"without a measured SNR (1)", "killed"} {
		if !strings.Contains(page, want) {
			t.Errorf("the page does not say %q", want)
		}
	}
}

func TestCodedModesAlsoShowTheRatesAfterDecoding(t *testing.T) {
	good, bad := qpskFrame(10, 0), qpskFrame(10, 100)
	good.Mode.Rate, bad.Mode.Rate, good.RawErrors = fec.Rate1_2, fec.Rate1_2, 20
	page := render(t, store(t, "a", good, good, good, bad))
	before, after := download(t, page, "a-ber-1.csv"), download(t, page, "a-decoded-1.csv")
	if before[0]["raw_ber"] != 0.04 || after[0]["error_rate"] != 0.025 || after[1]["error_rate"] != 0.25 {
		t.Errorf("before %v, after %v", before, after)
	}
}

func TestPageIsSelfContainedAndTextStaysText(t *testing.T) {
	page := render(t, store(t, `"><script>`, qpskFrame(10, 1)), store(t, "b", qpskFrame(12, 1)))
	if strings.Contains(page, "<script") || strings.Contains(page, "<i>") {
		t.Error("a name from the run became markup")
	}
	if outside := regexp.MustCompile(`(href|src)="[^#d]`).FindString(page); outside != "" {
		t.Errorf("the page links outside itself: %s", outside)
	}
	if rows := download(t, page, "comparison.csv"); len(rows) != 2 || strings.Count(page, "<svg") != 17 {
		t.Errorf("%d figures, and the comparison holds %v", strings.Count(page, "<svg"), rows)
	}
}

func TestThinRunsSayWhatIsMissing(t *testing.T) {
	data, file, blind := qpskFrame(10, 0), qpskFrame(10, 0), qpskFrame(10, 0)
	data.Errors = nil
	file.Mode.Scheme = polarsk.SchemeFile
	blind.H, blind.NoiseVar, blind.TimeS = nil, nil, run.Unknown()
	for want, frames := range map[string][]run.Frame{
		"No frame was received": nil, "no test frames": {data}, "has no simulation": {file}, "Error rate": {blind},
	} {
		if !strings.Contains(render(t, store(t, "a", frames...)), want) {
			t.Errorf("the page does not say %q", want)
		}
	}
}

func TestChannelIsDrawnAtTheStrongestStepOfASweep(t *testing.T) {
	var frames []run.Frame
	for i := range 1500 {
		f := qpskFrame(float64(10+10*(i%2)), 0)
		f.Step, f.Errors = i%2, nil
		frames = append(frames, f)
	}
	page := render(t, store(t, "a", frames...))
	rows := download(t, page, "a-gain.csv")
	if len(rows) != 4*375 || math.Abs(rows[375]["gain_db"]) > 1e-6 || math.Abs(rows[376]["gain_db"]) > 1e-6 {
		t.Errorf("%d rows, starting with %v", len(rows), rows[:2])
	}
}

func TestStoredFiguresGoInAsImages(t *testing.T) {
	dir := t.TempDir()
	w, err := run.Create(dir, run.Spec{Command: run.Tune, Settings: func(io.Writer) error { return nil }})
	if err == nil {
		err = errors.Join(os.WriteFile(w.Path("tune-estimate.svg"), []byte("<svg><script/></svg>"), 0o644),
			os.WriteFile(w.Path("tune.csv"), []byte("rank\n7\n"), 0o644), w.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	page := render(t, dir)
	if rows := download(t, page, "tune-estimate.csv"); rows[0]["rank"] != 7 || !strings.Contains(page, "<img") || strings.Contains(page, "<script") {
		t.Errorf("%v\n%s", rows, page)
	}
}

func TestRefusesToOverwriteTheRun(t *testing.T) {
	dir := store(t, "a", qpskFrame(10, 0))
	if err := Write(t.Context(), filepath.Join(dir, run.FramesFile), []string{dir}, io.Discard); !errors.Is(err, outfile.ErrClash) {
		t.Errorf("got %v", err)
	}
}

func TestChannelBoundAveragesToTheory(t *testing.T) {
	const draws, snrDB = 20000, 8
	c, err := polarsk.NewCK(2, 4, 0.3)
	if err != nil {
		t.Fatal(err)
	}
	drawer, errDrawer := hwsim.NewDrawer(montecarlo.PaperChannel(polarsk.PaperXdB), 2)
	want, errTheory := theory.UnionBound(c, theory.Channel{XdB: polarsk.PaperXdB, Antennas: 1})
	if err := errors.Join(errDrawer, errTheory); err != nil {
		t.Fatal(err)
	}
	bound, h, gain := newChannelBound(c), new(montecarlo.Trial).Channels(2, 1), complex(math.Pow(10, snrDB/20.0), 0)
	var mean float64
	for range draws {
		drawer.Draw(h)
		row := func(r int) [2]complex128 {
			return [2]complex128{gain * complex128(h[r][0][0]), gain * complex128(h[r][1][0])}
		}
		mean += bound.at([][2]complex128{row(0), row(1)}) / draws
	}
	if math.Abs(mean/want.BER(snrDB)-1) > 0.04 {
		t.Errorf("got %g, want %g", mean, want.BER(snrDB))
	}
}

// finished makes a run that ended, with the summary that rxd would have written.
func finished(t *testing.T, dir, settings string, frames []run.Frame, edit func(*run.Summary)) string {
	t.Helper()
	w, err := run.Create(dir, run.Spec{Command: run.Loopback, Args: []string{"--modes=m=2; m=4"}, Settings: func(w io.Writer) error {
		_, err := io.WriteString(w, settings)
		return err
	}})
	if err != nil {
		t.Fatal(err)
	}
	var tally run.Tally
	s := run.NewSummary()
	for _, f := range frames {
		tally.Add(&f)
		err = errors.Join(err, w.Frame(&f))
	}
	s.FramesOK, s.FramesLogged = int64(len(frames)), int64(len(frames))
	if tally.Fill(&s); edit != nil {
		edit(&s)
	}
	if err := errors.Join(err, w.Summary(s), w.Close()); err != nil {
		t.Fatal(err)
	}
	return dir
}

// sweep has two steps. The weaker loses every other frame, and its SNR scatters.
func sweep() (frames []run.Frame) {
	for n := range 41 {
		f := qpskFrame(30, 0)
		if f.Number, f.Step = uint32(n), n%2; f.Step == 1 {
			f.SNRdB = run.Float(9 + n%8/2)
		}
		if n%4 != 3 {
			frames = append(frames, f)
		}
	}
	return frames
}

func TestASweepIsDrawnByStepWithItsMissedFrames(t *testing.T) {
	page := render(t, finished(t, filepath.Join(t.TempDir(), "a"), "version = 1", sweep(), nil))
	rows := download(t, page, "a-ber-1.csv")
	if len(rows) != 2 || rows[0]["snr_db"] != 10 || rows[0]["frames_missed"] != 10 || rows[0]["fer"] != 0.5 || rows[1]["fer"] != 0 {
		t.Errorf("got %v", rows)
	}
	if _, ambiguous := rows[0]["ber"]; ambiguous || strings.Contains(page, "0.00e") || !strings.Contains(page, "<dd>&lt; 5.") {
		t.Error("a rate does not say what it is")
	}
}

func TestTheGapsOfAnOldRunAreNotChargedToTheAir(t *testing.T) {
	page := render(t, finished(t, filepath.Join(t.TempDir(), "a"), "version = 1", sweep(), func(s *run.Summary) { s.FramesLogged, s.Gaps, s.FramesMissed = 0, 10, 10 }))
	if rows := download(t, page, "a-ber-1.csv"); rows[0]["fer"] != 0 || !strings.Contains(page, "10 are in no curve") {
		t.Errorf("got %v", rows)
	}
}

func TestRunsAreToldApartAndCompared(t *testing.T) {
	dir := t.TempDir()
	page := render(t,
		finished(t, filepath.Join(dir, "monday", "run"), "[modulation]\nm = 8", sweep(), nil),
		finished(t, filepath.Join(dir, "tuesday", "run"), "[modulation]\nm = 4\nk = 2", sweep(), func(s *run.Summary) { s.FramesOK = 12 }))
	for _, want := range []string{
		">monday/run: ", ">tuesday/run: ", "<td>modulation.m</td><td>8</td><td>4</td>", "monday-run-ber-1.csv", "comparison-decoded.csv",
		"Good frames</dt><dd>12<", "polarsk loopback --config " + dir + "/monday/run/settings.toml &#39;--modes=m=2; m=4&#39;",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if strings.Contains(page, "<td>modulation.k</td>") || strings.Contains(page, "damaged") {
		t.Error("the page names a difference or damage that is not there")
	}
}

func TestDamageIsFlagged(t *testing.T) {
	for name, damage := range map[string]func(path string) error{
		run.FramesFile: func(path string) error { return os.Truncate(path, 3000) }, run.SummaryFile: os.Remove, run.SettingsFile: os.Remove,
	} {
		dir := finished(t, filepath.Join(t.TempDir(), "a"), "version = 1", sweep(), nil)
		var log strings.Builder
		if err := errors.Join(damage(filepath.Join(dir, name)), Write(t.Context(), os.DevNull, []string{dir}, &log)); err != nil {
			t.Fatal(err)
		}
		if !strings.Contains(log.String(), name) || !strings.Contains(render(t, dir), "This run folder is damaged") {
			t.Errorf("%s: %q", name, &log)
		}
	}
}

func TestOnlyAPageIsWritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.PDF")
	err := Write(t.Context(), path, []string{store(t, "a")}, io.Discard)
	if _, absent := os.Stat(path); err == nil || !strings.Contains(err.Error(), "x.html") || absent == nil {
		t.Errorf("got %v", err)
	}
}
