package monitor

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// link feeds a Monitor from a real modem, through a channel that turns the
// polarization by 30°, so that X is -4.77 dB.
type link struct {
	m       *Monitor
	tx      *modem.Transmitter
	rx      *modem.Receiver
	rng     *rand.Rand
	sent    uint32
	summary run.Summary
}

func newLink(t *testing.T, m *Monitor) *link {
	c, err := polarsk.NewCK(2, 4, polarsk.OptimalDeltaEps(2, 4, polarsk.PaperXdB))
	must(t, err)
	w := modem.Waveform{SampleRateHz: 2e6, SymbolRateHz: 1e6, Rolloff: 0.35}
	l := &link{m: m, rng: rand.New(rand.NewPCG(1, 2)), summary: run.NewSummary()}
	l.tx, err = modem.NewTransmitter(w, modem.Mode{Constellation: c, Rate: fec.Rate3_4, Pilots: frame.DefaultPilots})
	must(t, err)
	l.rx, err = modem.NewReceiver(modem.ReceiverConfig{Waveform: w, Channels: 2}, func(f *modem.Frame) {
		if f.OK {
			l.summary.FramesOK++
		}
		m.Frame(&run.Frame{Sample: f.Sample, Samples: f.Samples, OK: f.OK, Bytes: len(f.Payload), SNRdB: run.Float(f.SNRdB), Mode: run.Mode{Name: f.Header.Modulation.String()}}, f)
	})
	must(t, err)
	t.Cleanup(l.rx.Close)
	m.SetStream(rf.Info{Channels: 2, SampleRateHz: w.SampleRateHz, RealTime: true, Description: "test"}, w.SymbolRateHz)
	return l
}

// send passes frames at an SNR, then reports the status.
func (l *link) send(t *testing.T, frames int, snrDB float64, findings ...modem.Finding) {
	sigma := l.tx.Amplitude() * math.Pow(10, -snrDB/20)
	noise := func() complex64 { return complex64(complex(sigma*l.rng.NormFloat64(), sigma*l.rng.NormFloat64())) }
	for range frames {
		x, err := l.tx.Send(modem.Packet{Kind: frame.Data, Number: l.sent, Payload: make([]byte, 1000)})
		must(t, err)
		l.sent++
		for n, v := range x[0] {
			h := x[1][n]
			x[0][n], x[1][n] = 0.866*v-0.5*h+noise(), 0.5*v+0.866*h+noise()
		}
		l.m.Samples(x)
		l.rx.SetDetail(l.m.WantsDetail())
		l.rx.Write(x)
		l.summary.Samples += int64(len(x[0]))
	}
	l.m.Receiving(l.summary, l.rx.Status().Levels, findings)
}

// clocked returns a Monitor with no socket, and a way to move its clock.
func clocked() (m *Monitor, wait func(time.Duration)) {
	now := time.Unix(1e9, 0)
	return newMonitor(Config{Program: "rxd", Version: "1"}, func() time.Time { return now }), func(d time.Duration) { now = now.Add(d) }
}

func request(m *Monitor, method, url string) (status int, body string) {
	w := httptest.NewRecorder()
	m.handler(true).ServeHTTP(w, httptest.NewRequest(method, url, nil))
	return w.Code, w.Body.String()
}

func get(m *Monitor, path string) (int, string) { return request(m, "GET", "http://localhost"+path) }

func getState(t *testing.T, m *Monitor) (s state) {
	_, body := get(m, "/state")
	must(t, json.Unmarshal([]byte(body), &s))
	return s
}

func TestStateShowsTheLink(t *testing.T) {
	m, wait := clocked()
	l := newLink(t, m)
	l.send(t, 6, 30)
	if s := getState(t, m); len(s.Equalized.Stokes) > 0 || s.Spectrum != nil {
		t.Error("symbols or samples were copied with no page open")
	}
	wait(time.Second)
	l.send(t, 6, 30)
	s := getState(t, m)
	if math.Abs(float64(s.Frame.SNRdB)-30) > 1.5 || math.Abs(float64(s.Frame.XdB)+4.77) > 0.3 || len(s.Spectrum) != 2 {
		t.Errorf("frame %+v with %d spectra", s.Frame, len(s.Spectrum))
	}
	last := s.History[1]
	if want := 6 * 8000.0; float64(last.Goodput) != want || last.FER != 0 || last.BER.Known() {
		t.Errorf("history %+v, want a goodput of %v", last, want)
	}
	// The two rings of C_2 lie at S1 = ±sin(2Δε) once the turn is undone.
	ring := 1000 * math.Sin(2*polarsk.OptimalDeltaEps(2, 4, polarsk.PaperXdB))
	offRing := func(c cloud) (mean float64) {
		for i := 0; i < len(c.Stokes); i += 3 {
			mean += math.Abs(math.Abs(float64(c.Stokes[i]))-ring) * 3 / float64(len(c.Stokes))
		}
		return mean
	}
	if len(s.Equalized.Stokes) != 3*maxSymbols || offRing(s.Equalized) > 50 || offRing(s.Received) < 150 {
		t.Errorf("%d values, off the rings by %v after and %v before", len(s.Equalized.Stokes), offRing(s.Equalized), offRing(s.Received))
	}
}

func TestSpectrumOfATone(t *testing.T) {
	x := make([]complex64, spectrumSamples)
	for n := range x {
		x[n] = complex64(cmplx.Rect(0.1, -2*math.Pi*float64(n)/4))
	}
	x[5000] = complex(float32(math.NaN()), 0)
	db := spectrumDB(x)
	if peak := slices.Max(db); peak != -20 || slices.Index(db, peak) != spectrumBins/4 {
		t.Errorf("the peak is %v dB in bin %d", peak, slices.Index(db, peak))
	}
}

func TestMetrics(t *testing.T) {
	m, wait := clocked()
	l := newLink(t, m)
	twice := []modem.Finding{{Cause: modem.Clipping}, {Cause: modem.Clipping}}
	l.send(t, 4, 25, twice...)
	m.Transmitting(Sent{Frames: 9})
	_, body := get(m, "/metrics")
	for _, want := range []string{
		fmt.Sprintf("\npolarsk_rx_frames_ok_total %d\n", l.summary.FramesOK), "\npolarsk_tx_frames_total 9\n", "\npolarsk_rx_snr_db 2",
		`polarsk_rx_power_dbfs{channel="H1"} -`, fmt.Sprintf(`polarsk_rx_diagnosis{cause="%s"} 1`, modem.Clipping), "\ngo_goroutines ",
	} {
		if !strings.Contains(body, want) {
			t.Errorf("no %q in\n%s", want, body)
		}
	}
	wait(time.Minute)
	if _, body := get(m, "/metrics"); strings.Contains(body, "polarsk_rx_snr_db") {
		t.Error("an old frame's SNR is still exported")
	}
}

func TestHealth(t *testing.T) {
	m, wait := clocked()
	expect := func(status int, text string) {
		t.Helper()
		if got, body := get(m, "/healthz"); got != status || !strings.Contains(body, text) {
			t.Errorf("got %d %q, want %d %q", got, body, status, text)
		}
	}
	expect(200, "ok")
	wait(time.Minute)
	expect(503, "no progress")
	m.Transmitting(Sent{})
	expect(200, "ok")
	m.Transmitting(Sent{Blocked: time.Minute})
	expect(503, "blocked")
	m.Transmitting(Sent{})
	m.SetStream(rf.Info{RealTime: true}, 1)
	wait(time.Minute)
	m.Receiving(run.NewSummary(), nil, nil)
	expect(503, "no samples")
	m.Samples([][]complex64{{0}})
	expect(200, "ok")
}

func TestUnknownValuesAndLongRuns(t *testing.T) {
	m, wait := clocked()
	getState(t, m)
	wait(time.Second)
	nan, inf := math.NaN(), math.Inf(-1)
	bad := complex64(complex(nan, inf))
	m.Frame(&run.Frame{SNRdB: run.Unknown()}, &modem.Frame{SNRdB: nan, H: make([][2]complex128, 2),
		Detail: &modem.Detail{Equalized: []polarsk.Jones{{V: bad}, {}}, Received: [][]complex64{{bad, 0}, {0, 0}}}})
	summary := run.NewSummary()
	for range maxHistory + 5 {
		summary.Samples++
		m.Receiving(summary, []modem.Level{{PowerDBFS: inf}}, nil)
	}
	if s := getState(t, m); s.Frame.SNRdB.Known() || s.Levels[0].PowerDBFS.Known() || len(s.Equalized.V) > 0 || len(s.History) != maxHistory {
		t.Errorf("got %+v with %d points", s.Frame, len(s.History))
	}
}

func TestReadOnlyAndLocal(t *testing.T) {
	m, _ := clocked()
	for _, c := range []struct {
		method, url string
		want        int
	}{
		{"GET", "http://127.0.0.1:8080/", 200}, {"GET", "http://[::1]:8080/main.js", 200},
		{"POST", "http://localhost/state", 405}, {"GET", "http://other.test/state", 403},
	} {
		if got, _ := request(m, c.method, c.url); got != c.want {
			t.Errorf("%s %s: status %d, want %d", c.method, c.url, got, c.want)
		}
	}
}

// stuckClient is a browser that never takes its answer.
type stuckClient struct {
	http.ResponseWriter
	reached, release chan struct{}
}

func (c stuckClient) Write(p []byte) (int, error) {
	close(c.reached)
	<-c.release
	return len(p), nil
}

func TestStuckBrowserStallsNothing(t *testing.T) {
	m := newMonitor(Config{}, time.Now)
	client := stuckClient{httptest.NewRecorder(), make(chan struct{}), make(chan struct{})}
	defer close(client.release)
	go m.serveState(client, nil)
	<-client.reached
	l := newLink(t, m)
	l.send(t, 4, 25)
	getState(t, m)
	if l.summary.FramesOK < 3 {
		t.Errorf("%d frames arrived", l.summary.FramesOK)
	}
}

func TestObservingAllocatesNothing(t *testing.T) {
	m, wait := clocked()
	block := [][]complex64{make([]complex64, 500), make([]complex64, 500)}
	line, f := &run.Frame{}, &modem.Frame{H: make([][2]complex128, 2), Detail: &modem.Detail{Equalized: make([]polarsk.Jones, 500), Received: block}}
	m.poll()
	if n := testing.AllocsPerRun(10, func() {
		wait(refresh)
		m.Samples(block)
		m.WantsDetail()
		m.Frame(line, f)
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestListen(t *testing.T) {
	m, err := Listen(":0", Config{})
	must(t, err)
	defer func() { must(t, m.Close()) }()
	if !strings.HasPrefix(m.URL(), "http://127.0.0.1:") {
		t.Errorf("listening at %s", m.URL())
	}
	response, err := http.Get(m.URL() + "healthz")
	must(t, err)
	body, err := io.ReadAll(response.Body)
	must(t, response.Body.Close())
	if err != nil || string(body) != "ok\n" {
		t.Errorf("got %q, %v", body, err)
	}
	for address, want := range map[string]string{m.URL(): "in use", "99999": "HOST:PORT", "localhost": "HOST:PORT"} {
		if _, err := Listen(address, Config{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", address, err, want)
		}
	}
}

func TestASecondsRates(t *testing.T) {
	type second struct {
		numbers                            []uint32 // of good frames, each 1000 bytes in 5000 samples
		samples, missed, headers, repeated int64
	}
	for name, c := range map[string]struct {
		seconds      []second
		goodput, fer float64 // of the last
	}{
		"sparse on a radio":      {[]second{{numbers: []uint32{0}, samples: 2e6}}, 8000, 0},
		"sparse in a simulator":  {[]second{{numbers: []uint32{0}, samples: 9000}}, 8000, 0},
		"a fast replay":          {[]second{{numbers: []uint32{0}, samples: 8e6}}, 2000, 0},
		"copies":                 {[]second{{numbers: []uint32{0, 1}, samples: 2e6, repeated: 1}}, 8000, 0},
		"holes in a first pass":  {[]second{{numbers: []uint32{0, 3}, samples: 2e6}}, 16000, 0.5},
		"only headers, all fail": {[]second{{samples: 2e6, headers: 50}}, 0, 1},
		"those count once":       {[]second{{samples: 2e6, headers: 50}, {numbers: []uint32{50}, samples: 2e6, missed: 50}}, 8000, 0},
	} {
		m, wait := clocked()
		m.SetStream(rf.Info{SampleRateHz: 2e6}, 1e6)
		s := run.NewSummary()
		for _, second := range c.seconds {
			for _, n := range second.numbers {
				m.Frame(&run.Frame{Number: n, OK: true, Bytes: 1000, Samples: 5000}, new(modem.Frame))
			}
			s.Samples, s.FramesMissed = s.Samples+second.samples, s.FramesMissed+second.missed
			s.HeadersFailed, s.FramesRepeated = s.HeadersFailed+second.headers, s.FramesRepeated+second.repeated
			wait(time.Second)
			m.Receiving(s, nil, nil)
		}
		if got := getState(t, m).History[len(c.seconds)-1]; float64(got.Goodput) != c.goodput || float64(got.FER) != c.fer {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
