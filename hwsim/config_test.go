package hwsim

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/polarsk/transceiver/rf"
)

func TestSettingsSurviveTOML(t *testing.T) {
	want := unkind()
	want.Matrix = Matrix{{1, 0.1 - 1e-9i}, {-2i, 1.0 / 3}}
	want.TX.Saleh, want.RX.Saleh = []float64{2, 1, 4, 9}, []float64{}
	want.BandHz = []float64{2.4e9}
	text, err := toml.Marshal(want)
	if err != nil {
		t.Fatal(err)
	}
	var got Config
	if err := toml.Unmarshal(text, &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v and %v from\n%s", got, err, text)
	}
}

// Every number must have a range, including those added later.
func TestEveryNumberIsChecked(t *testing.T) {
	cfg := unkind()
	var walk func(prefix string, v reflect.Value)
	walk = func(prefix string, v reflect.Value) {
		for i := range v.NumField() {
			field, key := v.Field(i), prefix+v.Type().Field(i).Tag.Get("toml")
			if field.Kind() == reflect.Struct {
				walk(key+".", field)
			}
			bad, ok := map[string]any{
				"float64": math.NaN(), "int": -1, "[]float64": []float64{math.Inf(1)}, "[]int": []int{math.MaxInt32},
			}[field.Type().String()]
			if !ok || key == "sim.-" {
				continue
			}
			old := reflect.ValueOf(field.Interface())
			field.Set(reflect.ValueOf(bad))
			if err := cfg.Validate(); err == nil || !strings.Contains(err.Error(), key+" is ") {
				t.Errorf("%s = %v gives %v", key, bad, err)
			}
			field.Set(old)
		}
	}
	walk("sim.", reflect.ValueOf(&cfg).Elem())
	if err := cfg.Validate(); err != nil {
		t.Error(err)
	}
}

func TestSettingsThatWouldDoNothingAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Config, *Stream){
		"sim.doppler_hz needs a fading channel":    func(c *Config, _ *Stream) { c.DopplerHz = 5 },
		"sim.dwell_samples needs":                  func(c *Config, _ *Stream) { c.DwellSamples = 500 },
		"sim.file is not used":                     func(c *Config, _ *Stream) { c.File = "a.s4p" },
		"sim.file must name":                       func(c *Config, _ *Stream) { c.Channel = Measured },
		"no measured channel was loaded":           func(c *Config, _ *Stream) { c.Channel, c.File = Measured, "a.s4p" },
		"measured channel 2 has 0 rows":            func(c *Config, _ *Stream) { c.Channel, c.Matrices = Measured, [][][2]complex128{{{1, 1}}, {}} },
		"sim.matrix is not used":                   func(c *Config, _ *Stream) { c.Channel, c.Matrix = AWGN, Matrix{{1, 0}} },
		"sim.matrix has 1 row":                     func(c *Config, _ *Stream) { c.Matrix = Matrix{{1, 0}} },
		"give each echo a delay and a gain":        func(c *Config, _ *Stream) { c.EchoGainDB = []float64{-3} },
		"sim.rx.burst_db needs sim.rx.burst_":      func(c *Config, _ *Stream) { c.RX.BurstDB = []float64{0} },
		"sim.tx.loss_samples needs sim.tx.loss_ev": func(c *Config, _ *Stream) { c.TX.LossSamples = []int{5} },
		"sim.tx.gain_db has 3 values":              func(c *Config, _ *Stream) { c.TX.GainDB = []float64{0, 0, 0} },
		"sim.cfo_hz is 600000":                     func(c *Config, _ *Stream) { c.CFOHz = 6e5 },
		"1 to 8 receive channels":                  func(_ *Config, s *Stream) { s.Channels = 9 },
		"within a factor of 64":                    func(_ *Config, s *Stream) { s.InputRateHz = math.NaN() },
		"a symbol has":                             func(_ *Config, s *Stream) { s.SymbolRateHz = 1e-9 },
	} {
		cfg, stream := DefaultConfig(), testStream
		change(&cfg, &stream)
		if _, err := NewSimulator(cfg, stream); !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestMatrixText(t *testing.T) {
	var m Matrix
	if err := m.UnmarshalText([]byte(" 1, -J ;\t0.5 + 2i , (1e-3-1j);")); err != nil || !slices.Equal(m, Matrix{{1, -1i}, {0.5 + 2i, 1e-3 - 1i}}) {
		t.Errorf("got %v and %v", m, err)
	}
	for _, bad := range []string{"1", "1,0,0,1", "1,x;0,1", "nan,0;0,1", "1,0;;0,1", strings.Repeat("1,0;", 9)} {
		if err := m.UnmarshalText([]byte(bad)); err == nil {
			t.Errorf("%q was read as %v", bad, m)
		}
	}
}

func FuzzMatrixText(f *testing.F) {
	f.Add("1, 0.3j; 0.2-0.1j, 1")
	f.Fuzz(func(t *testing.T, text string) {
		var m, again Matrix
		if m.UnmarshalText([]byte(text)) != nil {
			return
		}
		out, _ := m.MarshalText()
		if err := again.UnmarshalText(out); err != nil || !slices.Equal(m, again) {
			t.Errorf("%v was written as %q and read as %v, %v", m, out, again, err)
		}
	})
}
