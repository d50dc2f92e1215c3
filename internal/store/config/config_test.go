package config

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf"
)

func golden(t testing.TB) (string, Settings) {
	text, err := os.ReadFile("testdata/settings-v1.toml")
	if err != nil {
		t.Fatal(err)
	}
	s, gain := Default(), 12.5
	s.Radio.URI, s.Radio.SampleRate, s.Radio.Frequency = "sigmf:café", 8e6, 2.45e9
	s.Radio.TxGainDB, s.Radio.OffsetTuning = &gain, false
	s.Pulse.SamplesPerSymbol, s.Pulse.Rolloff = 4, 0.25
	s.Modulation.M, s.Frame.CodeRate, s.Receiver.Detector = 8, fec.Rate1_2, polarsk.SIC
	s.Test.LevelsDB, s.Sim.RX.GainDB = Levels{0, -6}, []float64{0, -3}
	return string(text), s
}

func loadText(t *testing.T, text string, sets ...string) (Settings, error) {
	path := filepath.Join(t.TempDir(), "link.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, sets)
}

func printed(t testing.TB, s Settings) string {
	var b strings.Builder
	if err := s.Print(&b); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestOrdinaryVariantsReadTheSame(t *testing.T) {
	text, want := golden(t)
	latin1, _ := charmap.ISO8859_1.NewEncoder().String(text)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }
	for name, variant := range map[string]string{
		"golden":         text,
		"printed":        printed(t, want),
		"BOM":            "\ufeff" + text,
		"CRLF":           swap("\n", "\r\n"),
		"Latin-1":        latin1,
		"UTF-16":         utf16,
		"tabs":           swap(" ", "\t", "\n", "\n\t"),
		"upper case":     strings.Replace(strings.ToUpper(text), "SIGMF:CAFÉ", "sigmf:café", 1),
		"blank lines":    swap("\n", "\n \n\n"),
		"title":          "Roof link, 3 May\n\n" + text,
		"semicolons":     swap("#", ";", "m = 8", "; eight phases\nm = 8;", "0, -3", "0; -3"),
		"decimal commas": swap("0.25", "0,25", "12.5", "12,5"),
		"no quotes":      swap(`"`, ""),
		"curly quotes":   swap(`"sic"`, "“sic”"),
		"grouped digits": swap("2450000000", "2,450,000,000"),
		"units":          swap("2450000000", "2,45 GHz", "12.5", "12.5 dB"),
		"dotted keys":    swap("[sim.rx]\n", "[sim]\nrx."),
		"inline table":   swap("[sim.rx]\ngain_db = [0, -3]", "[sim]\nrx = { gain_db = [0, -3] }"),
		"hyphens":        swap("sample_rate", "Sample-Rate"),
	} {
		if got, err := loadText(t, variant); err != nil || printed(t, got) != printed(t, want) {
			t.Errorf("%s: error %v, settings %+v", name, err, got)
		}
	}
}

func TestFaultsNameTheirLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"[radio]\nfrequncy = 1e9":             `link.toml, line 2: unknown setting "radio.frequncy": did you mean radio.frequency?`,
		"[frame]\nrolloff = 0.3":              "did you mean pulse.rolloff?",
		"[sim]\nsnr = 3":                      "did you mean sim.snr_db?",
		"\n[reciever]":                        "line 2: unknown section [reciever]: did you mean [receiver]?",
		"[radio]\nppm = 1,250":                `line 2: radio.ppm: "1,250" is ambiguous: write 1250 or 1.250`,
		"[radio]\nppm = 1\nPPM = 2":           "line 3: radio.ppm is already set on line 2",
		"[radio]\nppm: 1":                     "line 2",
		"radio.ppm: 1\n[radio]":               "line 1",
		"[radio\nppm = 1":                     "line 1",
		"just words":                          "line 1",
		"[radio]\nuri = \"sim:":               "line 2: cannot read",
		"[radio]\nppm =":                      "the value is missing",
		"[radio]\nppm = nan":                  "not a number",
		"[radio]\nppm = [1]":                  "not a list",
		"[radio]\nfrequency = 2450":           "write a unit",
		"[radio]\nuri = 'rec.sigmf-meta'":     "sigmf:PATH",
		"[modulation]\nk = 3":                 "1, 2, 4 or 8",
		"[modulation]\nk = 2.5":               "not a whole number",
		"[frame]\npayload_bytes = 1e9":        "from 1 to 8192",
		"[test]\nlevels_db = '0:-1e-9:-9'":    "more than 64",
		"[test]\nmodes = ['k=2,m=3']":         `test.modes, "k=2,m=3": modulation.m is 3`,
		"version = 2":                         "version 2",
		strings.Repeat("#\n", maxFileBytes):   "cannot read the settings",
		"x = " + strings.Repeat("[", 500_000): "line 1",
	} {
		var bad *Error
		if _, err := loadText(t, text); !errors.As(err, &bad) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %.200v, want %q", text, err, want)
		}
	}
}

func TestFrequencies(t *testing.T) {
	for _, text := range []string{"2450000000", "2.45e9", "2.45GHz", "2450 MHz", "2450M", "2,45 ghz", "2_450_000 kHz", "2450 MS/s"} {
		var f Hz
		if err := f.UnmarshalText([]byte(text)); err != nil || f != 2.45e9 {
			t.Errorf("%q is %v, %v", text, f, err)
		}
	}
	for _, text := range []string{"GHz", "2.45 THz", "2,450 MHz", "inf", "1e308G"} {
		if err := new(Hz).UnmarshalText([]byte(text)); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestSetsOverrideTheFile(t *testing.T) {
	text, _ := golden(t)
	s, err := loadText(t, text, "modulation.m=2", "radio.uri=soapy:driver=uhd,type=b200", "radio.tx_gain_db=none",
		"sim.cfo_hz=-2.5kHz", "sim.rx.gain_db=1,2", "test.levels_db=0:5:-10", "test.modes=k=1,rate=none; m=16", "receiver.timeout=250ms")
	if err != nil {
		t.Fatal(err)
	}
	v, _ := s.TestVariants()
	got := []any{s.Modulation.M, s.Radio.URI, s.Radio.TxGainDB == nil, s.Sim.CFOHz, s.Sim.RX.GainDB, s.Test.LevelsDB, s.Receiver.Timeout,
		v[0].Modulation.K, v[0].Frame.CodeRate, v[1].Modulation.M, v[1].Frame.CodeRate}
	want := []any{2, "soapy:driver=uhd,type=b200", true, -2500.0, []float64{1, 2}, Levels{0, -5, -10}, Seconds(0.25), 1, fec.RateNone, 16, fec.Rate1_2}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEveryDefaultCanBeTypedBack(t *testing.T) {
	s := Default()
	for _, k := range Keys() {
		if err := s.Set(k.Name, k.Default); err != nil || k.Comment == "" {
			t.Errorf("%s=%s: %v, comment %q", k.Name, k.Default, err, k.Comment)
		}
	}
	if printed(t, s) != printed(t, Default()) {
		t.Errorf("the defaults changed: %+v", s)
	}
}

func TestShippedSettingsLoad(t *testing.T) {
	for _, pattern := range []string{"../../../configs/*.toml", "../../../configs/*/*.toml"} {
		files, _ := filepath.Glob(pattern)
		for _, file := range files {
			if _, err := Load(file, nil); err != nil {
				t.Error(err)
			}
		}
	}
}

// Whatever is accepted must print, and read back as the same settings.
func FuzzParse(f *testing.F) {
	text, want := golden(f)
	f.Add(text)
	f.Add(printed(f, want))
	f.Add("Title\n[test]\nmodes = k=1; m=2\nlevels_db = 0:-1,5:-9 ; sweep\n[sim]\ncfo_hz = 2 kHz")
	f.Fuzz(func(t *testing.T, text string) {
		s, again := Default(), Default()
		if s.parse(strings.ToValidUTF8(text, "?")) != nil || s.Validate() != nil {
			return
		}
		if err := again.parse(printed(t, s)); err != nil || printed(t, again) != printed(t, s) {
			t.Errorf("%v after printing\n%s", err, printed(t, s))
		}
	})
}

func TestEverySettingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../docs/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, k := range Keys() {
		if !strings.HasPrefix(k.Name, "sim.") && !strings.Contains(string(page), "| `"+k.Name+"` |") {
			t.Errorf("docs/settings.md lacks %s", k.Name)
		}
	}
}

func TestSymbolRate(t *testing.T) {
	for _, c := range []struct {
		sets string
		info rf.Info
		want float64
	}{
		{"", rf.Info{}, 1e6},
		{"radio.uri=soapy:driver=uhd", rf.Info{SampleRateHz: 2.1e6}, 1e6},
		{"radio.uri=sigmf:rec pulse.samples_per_symbol=4", rf.Info{SampleRateHz: 10e6}, 2.5e6},
		{"radio.uri=sigmf:rec", rf.Info{SampleRateHz: 10e6, SymbolRateHz: 3e5}, 3e5},
		{"radio.uri=sigmf:rec pulse.symbol_rate=700k", rf.Info{SampleRateHz: 10e6, SymbolRateHz: 3e5}, 7e5},
		{"radio.uri=soapy:driver=uhd", rf.Info{SampleRateHz: 1.9e6}, 0},
	} {
		s, err := Load("", strings.Fields(c.sets))
		if err != nil {
			t.Fatal(err)
		}
		if w, err := s.Waveform(c.info); w.SymbolRateHz != c.want || (err != nil) != (c.want == 0) {
			t.Errorf("%s on %+v: %v symbols a second, %v", c.sets, c.info, w.SymbolRateHz, err)
		}
	}
}

func TestRangesTakeDecibels(t *testing.T) {
	for _, text := range []string{"0:5:10dB", "0 dB, 5 dB, 10 DB"} {
		if got, err := ParseRange(text, 3); err != nil || !reflect.DeepEqual(got, []float64{0, 5, 10}) {
			t.Errorf("%s is %v, %v", text, got, err)
		}
	}
}

func TestWhatLooksLikeASettingIsNeverATitle(t *testing.T) {
	for _, line := range []string{
		"frequency 2.45GHz", "frequency: 2.45 GHz", "Frequency\t2450000000", "frequncy 2.45GHz", "freq 2.45G", "radio.frequency 2.45GHz", "--frequency 2.45GHz",
		"frequency 2.45GHz # the lab's", "sample rate 2M", "sample_rate two", "gain 30 dB", "ppm -3.5", "m 8", "code_rate 1/2", "detector sic", "estimator: ls",
		"uri soapy:driver=uhd", "uri sigmf:capture", "offset_tuning", "snr 12", "levels_db 0:-2:-20", "repeat 3", "wideband true",
		"frequency 2.45 GHz carrier", "frequency2.45GHz", "frequency 2.45GHx", "snr inf", "Gain 30", "payload 512",
	} {
		if _, err := Parse(line + "\n[frame]\npayload_bytes = 9"); err == nil || !strings.Contains(err.Error(), "line 1") {
			t.Errorf("%q: %v", line, err)
		}
	}
	for _, title := range []string{"Frequency sweep", "Radio settings", "Lab 3", "Run 12, 3 May 2026", "Link at 2.45GHz", "Channel test", "File transfer", "Test 3", "Notes: corridor",
		"Calibration 2026-03-01", "Time: 14:05", "Model: B210", "Antenna 2", "Phase 2", "Step 1", "Sample 3", "Channel 5 notes", "2026-03-01"} {
		if _, err := Parse(title + "\n[frame]\npayload_bytes = 9"); err != nil {
			t.Errorf("%q: %v", title, err)
		}
	}
	if s, err := Parse("[test]\nlevels_db = 0,-3 ; 10 dB\nmodes = m=4 ; m=8 was too slow"); err != nil || len(s.Test.Modes) != 1 || len(s.Test.LevelsDB) != 2 {
		t.Errorf("%+v, %v", s.Test, err)
	}
	s, err := Parse("[test]\nmodes = m=2 ; m=8 # two\nlevels_db = 0 ; -3\n[sim]\nrx.gain_db = -3 ; 2 walls")
	if err != nil || len(s.Test.Modes) != 2 || len(s.Test.LevelsDB) != 2 || len(s.Sim.RX.GainDB) != 1 {
		t.Errorf("%+v, %v", s.Test, err)
	}
}

func TestOnlyTheExactSpellingIsMillihertz(t *testing.T) {
	for text, want := range map[string]float64{"50mHz": 0.05, "50 mHz": 0.05, "50mhz": 50e6, "50MHz": 50e6, "50MHZ": 50e6, "50m": 50e6} {
		s := Default()
		if err := errors.Join(s.Set("sim.spin_hz", text), s.Set("radio.bandwidth", text)); err != nil || s.Sim.SpinHz != want || float64(s.Radio.Bandwidth) != want {
			t.Errorf("%s: %v and %v, %v", text, s.Sim.SpinHz, s.Radio.Bandwidth, err)
		}
	}
	if _, err := Load("", []string{"radio.frequency=2450mHz"}); err == nil {
		t.Error("a carrier of 2.45 Hz was taken")
	}
}

func TestDatagramsAreLimitedOnlyByAFrameSizeThatWasGiven(t *testing.T) {
	printed, err := Default().TOML()
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		file, set string
		want      int
	}{
		{"", "", 8192}, {printed, "", 8192}, {printed, "frame.payload_bytes=1024", 1024}, {"[frame]\npayload_bytes = 1024", "", 1024},
		{"transmitter.datagram_bytes = 1500", "frame.payload_bytes=200", 1500},
		{"", "transmitter.datagram_bytes=1500 frame.payload_bytes=200", 1500},
	} {
		s, err := Parse(c.file)
		if err == nil {
			s, err = s.Load("", strings.Fields(c.set))
		}
		if err != nil || s.Transmitter.DatagramBytes != c.want {
			t.Errorf("%.20q and %q: %d, %v", c.file, c.set, s.Transmitter.DatagramBytes, err)
		}
	}
}
