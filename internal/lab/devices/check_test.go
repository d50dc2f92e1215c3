package devices

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/rf"
)

// fakeRadio has a clock of its own, which moves with its samples.
type fakeRadio struct {
	rf.Inspection
	shape      func(v, h complex64) (complex64, complex64)
	slowdown   float64
	gap        bool
	underflows int64
	failure    error

	clock time.Time
	sent  int
}

func (r *fakeRadio) OpenSource(context.Context, rf.Config) (rf.Source, error) { return r, nil }
func (r *fakeRadio) OpenSink(context.Context, rf.Config) (rf.Sink, error)     { return r, nil }
func (r *fakeRadio) Close() error                                             { return nil }
func (r *fakeRadio) Flush(context.Context) error                              { return nil }
func (r *fakeRadio) Underflows() int64                                        { return r.underflows }
func (r *fakeRadio) Inspect() rf.Inspection                                   { return r.Inspection }
func (r *fakeRadio) Info() rf.Info {
	return rf.Info{Channels: 2, SampleRateHz: 1e5, FullScale: 1, RealTime: true}
}

func (r *fakeRadio) pass(n int) {
	r.clock = r.clock.Add(time.Duration(float64(n) * 1e4 * (1 + r.slowdown)))
}

func (r *fakeRadio) Write(_ context.Context, src [][]complex64) error {
	r.sent += len(src[0])
	r.pass(len(src[0]))
	return nil
}

func (r *fakeRadio) Read(_ context.Context, dst [][]complex64) (int, rf.Gap, error) {
	rng := rand.New(rand.NewPCG(1, uint64(r.clock.UnixNano())))
	noise := func() complex64 { return complex64(complex(rng.NormFloat64(), rng.NormFloat64())) / 100 }
	for i := range dst[0] {
		if dst[0][i], dst[1][i] = noise(), noise(); r.shape != nil {
			dst[0][i], dst[1][i] = r.shape(dst[0][i], dst[1][i])
		}
	}
	r.pass(len(dst[0]))
	return len(dst[0]), rf.Gap{Lost: r.gap}, r.failure
}

func TestCheckNamesEachFaultAlone(t *testing.T) {
	type pair = func(v, h complex64) (complex64, complex64)
	for want, r := range map[string]fakeRadio{
		"":                            {slowdown: 0.005},
		"FPGA 0.14":                   {Inspection: rf.Inspection{Faults: []string{"FPGA 0.14"}}},
		"not locked":                  {Inspection: rf.Inspection{ReferenceLocked: new(false)}},
		"[30 12] dB for 30":           {Inspection: rf.Inspection{ReceiveGainDB: []float64{30, 12}}},
		"[0 -20] dB":                  {Inspection: rf.Inspection{TransmitGainDB: []float64{0, -20}}},
		"channel 1 holds no noise":    {shape: pair(func(v, _ complex64) (complex64, complex64) { return v, 0.1 })},
		"channel 1 is a copy":         {shape: pair(func(v, _ complex64) (complex64, complex64) { return v, v })},
		"channel 0 is far weaker":     {shape: pair(func(v, h complex64) (complex64, complex64) { return v / 20, h })},
		"channel 0 clips":             {shape: pair(func(v, h complex64) (complex64, complex64) { return 50 * v, 20 * h })},
		"30 overflows":                {gap: true},
		"2 underflows":                {underflows: 2},
		"samples go missing":          {slowdown: 0.05},
		"the USB device has vanished": {failure: errors.New("the USB device has vanished")},
	} {
		s := config.Default()
		s.Radio.ClockSource, s.Radio.RxGainDB = "external", new(30.0)
		c := checker{Checkup: newCheckup(s), ctx: t.Context(), s: s, options: CheckOptions{5 * time.Second, true}, now: func() time.Time { return r.clock }}
		c.examine(&r)
		for _, f := range c.Checks {
			if f.Verdict == Failed && (want == "" || !strings.Contains(f.Detail, want)) {
				t.Errorf("%q also gives %+v", want, f)
			}
		}
		if c.Passed != (want == "") {
			t.Errorf("%q: passed is %v, with %+v", want, c.Passed, c.Checks)
		}
	}
}

func TestCheckTransmitsOnlyWhenAsked(t *testing.T) {
	r, s := &fakeRadio{}, config.Default()
	c := checker{Checkup: newCheckup(s), ctx: t.Context(), s: s, options: CheckOptions{Duration: time.Second}, now: time.Now}
	if c.examine(r); r.sent != 0 {
		t.Errorf("%d samples were sent", r.sent)
	}
	if _, err := Check(t.Context(), s, CheckOptions{Transmit: true}); err == nil || !strings.Contains(err.Error(), "--frequency") {
		t.Errorf("transmitting with no frequency: %v", err)
	}
}
