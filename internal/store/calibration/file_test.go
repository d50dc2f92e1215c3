package calibration

import (
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
)

var goldenCalibration = &Calibration{
	End: Transmit, Measured: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC), FrequencyHz: 2.45e9,
	Antennas: []Antenna{{Swapped: true, GainDB: -1.5, PhaseDeg: 40, DelayNs: 150, HIntoV: Leak{0.05, -0.1}, VIntoH: Leak{0, 0.2}}},
}

func golden(t testing.TB) string {
	t.Helper()
	data, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestGoldenFile(t *testing.T) {
	if c, err := Read("testdata/v1.json"); err != nil || !reflect.DeepEqual(c, goldenCalibration) {
		t.Errorf("read %+v (%v)", c, err)
	}
	var out strings.Builder
	if err := goldenCalibration.Write(&out); err != nil || out.String() != golden(t) {
		t.Errorf("wrote %s (%v)", &out, err)
	}
}

func TestBadFilesAreRefusedWithTheCause(t *testing.T) {
	for _, test := range [][3]string{
		{"-1.5", "-1,5", "line 10"},
		{"-calibration", "-constellation", "not a calibration"},
		{`"version": 1,`, `"version": 2, "more": 1,`, "version 2"},
		{`"end": "transmit",`, "", `"end" must be`},
		{"transmit", "both", "use tx or rx"},
		{"gain_db", "gain", `unknown field "gain"`},
		{"-1.5", "-31", "at most 30"},
		{"0.2", "0.9", "at most -3"},
		{"0.2", "0,2", "not two numbers"},
		{`"antennas": [`, `"antennas": [{},`, "at most 1"},
	} {
		if _, err := parse(strings.Replace(golden(t), test[0], test[1], 1)); err == nil || !strings.Contains(err.Error(), test[2]) {
			t.Errorf("%s as %s: got %v, want %q", test[0], test[1], err, test[2])
		}
	}
}

func TestWarnings(t *testing.T) {
	c := goldenCalibration
	if w := c.Warnings(2.45e9, c.Measured.Add(-time.Minute)); len(w) != 0 {
		t.Errorf("a fresh calibration gave %q", w)
	}
	w := c.Warnings(915e6, c.Measured.Add(time.Minute))
	if len(w) != 2 || !strings.Contains(w[0], "915 MHz") || !strings.Contains(w[1], "SIGHUP") {
		t.Errorf("an old calibration at another frequency gave %q", w)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(golden(f))
	f.Add(`{"format": "polarsk-calibration", "version": 1, "end": "rx", "antennas": [{"delay_ns": -7999}, {"delay_ns": -1e-30}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		cal, err := parse(text)
		if err != nil {
			return
		}
		c := NewCorrector(Stream{End: cal.End, Channels: 2 * len(cal.Antennas), SampleRateHz: 2e6})
		if c.Set(cal) != nil {
			return
		}
		for _, channel := range c.Apply(tones(2*len(cal.Antennas), 100, 0.1)) {
			for _, x := range channel {
				if !(real(x)*real(x)+imag(x)*imag(x) < 1e6) {
					t.Fatalf("an accepted calibration gave the sample %v", x)
				}
			}
		}
	})
}

func TestVersionsAndDatesAsPeopleWriteThem(t *testing.T) {
	utc, local := time.Date(2026, 3, 31, 14, 5, 0, 0, time.UTC), time.Date(2026, 3, 31, 14, 5, 0, 0, time.Local)
	for date, want := range map[string]time.Time{
		`"2026-03-31T14:05:00Z"`: utc, `2026-03-31T16:05:00+02:00`: utc, `"2026-03-31 14:05:00z"`: utc, `"2026-03-31T13:05:00-0100"`: utc, `"2026-03-31 14:05:00.000"`: local,
		`2026-03-31T14:05`: local, `"2026-03-31"`: time.Date(2026, 3, 31, 0, 0, 0, 0, time.Local), `"31/03/2026"`: {}, `"2026-13-01"`: {},
	} {
		c, err := parse(`{"format": "polarsk-calibration", "version": 1.0, "end": "rx", "antennas": [{}], "measured": ` + date + "}")
		if want.IsZero() && (err == nil || !strings.Contains(err.Error(), "write it like")) || !want.IsZero() && (err != nil || !c.Measured.Equal(want)) {
			t.Errorf("%s: %+v, %v", date, c, err)
		}
	}
}
