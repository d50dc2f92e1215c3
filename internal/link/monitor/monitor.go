// Package monitor serves a daemon's live page, /metrics and /healthz.
//
// The daemon hands over what it sees, and the monitor copies a bounded amount
// under a lock. Everything else happens on the HTTP side, which holds the lock
// only to copy, so no client can stall reception. With nobody watching, neither
// samples nor symbols are copied.
package monitor

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf"
)

const (
	maxSymbols = 1200 // shown of one frame
	maxHistory = 600  // points, one for each call of Receiving
	// refresh is the shortest time between two pictures.
	refresh = 150 * time.Millisecond
	// liveFor is how long a figure counts as current. Daemons report once a second.
	liveFor = 2500 * time.Millisecond
	// watchedFor is how long after a page's last request it counts as open.
	watchedFor = 3 * time.Second
)

// Config names the daemon.
type Config struct{ Program, Version string }

// Sent is a transmitter's totals.
type Sent struct {
	Frames  int64 `json:"frames"`
	Bytes   int64 `json:"bytes"`
	Samples int64 `json:"samples"`
	// Underflows counts the times the radio ran dry, and Refused oversized datagrams.
	Underflows int64 `json:"underflows"`
	Refused    int64 `json:"refused"`
	// Dropped datagrams found the queue or the socket full.
	Dropped int64 `json:"dropped"`
	// Blocked is how long the radio has been keeping the transmitter waiting.
	Blocked time.Duration `json:"-"`
}

// Monitor observes a daemon. Its methods may be called from any goroutine, keep
// none of their arguments, and do nothing on a nil Monitor.
type Monitor struct {
	cfg    Config
	url    string
	server *http.Server
	served chan struct{}
	now    func() time.Time

	mu      sync.Mutex
	seen    observed
	samples [][]complex64 // being collected for the spectrum
	second  interval      // since the last call of Receiving
	polled  time.Time

	view view
}

// observed is everything that the page and the metrics show.
type observed struct {
	started, heartbeat, lastSamples, droppedAt time.Time
	stream                                     rf.Info

	sent     *Sent
	summary  *run.Summary
	levels   []modem.Level
	findings []finding
	history  []moment

	latest     frameState
	latestMode run.Mode
	latestAt   time.Time
	symbols    symbols
	symbolsAt  time.Time
}

// finding is something that was wrong in the last second.
type finding struct{ cause, text string }

// symbols are from one frame. Received is at the first antenna.
type symbols struct {
	mode                run.Mode
	received, equalized []polarsk.Jones
	// profile is the co-polar and the cross-polar power at each half symbol from estimate.FirstTap.
	profile [2][estimate.Taps]float32
}

func newMonitor(cfg Config, now func() time.Time) *Monitor {
	start := now()
	return &Monitor{cfg: cfg, now: now, seen: observed{started: start, heartbeat: start, lastSamples: start}}
}

// SetStream describes the stream that has been opened.
func (m *Monitor) SetStream(info rf.Info, symbolRateHz float64) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	info.SymbolRateHz = symbolRateHz
	m.seen.stream, m.seen.lastSamples = info, m.now()
}

// Samples takes each block that the receiver is given.
func (m *Monitor) Samples(block [][]complex64) {
	if m == nil || len(block) == 0 {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.seen.lastSamples = m.now()
	if m.seen.lastSamples.Sub(m.polled) > watchedFor {
		m.samples = nil
		return
	}
	if len(m.samples) != len(block) {
		m.samples = make([][]complex64, len(block))
		for c := range m.samples {
			m.samples[c] = make([]complex64, 0, spectrumSamples)
		}
	}
	n := min(len(block[0]), spectrumSamples-len(m.samples[0]))
	for c := range block {
		m.samples[c] = append(m.samples[c], block[c][:n]...)
	}
}

// WantsDetail reports whether a page is waiting for a frame's symbols.
func (m *Monitor) WantsDetail() bool {
	if m == nil {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	now := m.now()
	return now.Sub(m.polled) <= watchedFor && now.Sub(m.seen.symbolsAt) >= refresh
}

// Frame takes each frame, with its line in the log.
func (m *Monitor) Frame(line *run.Frame, f *modem.Frame) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.second.add(line, f)
	m.show(line, f)
}

// Heard takes a frame that only measures the channel. Its symbols are shown if no other's are.
func (m *Monitor) Heard(line *run.Frame, f *modem.Frame) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.second.Add(f); m.second.good+m.second.bad == 0 {
		m.show(line, f)
	}
}

func (m *Monitor) show(line *run.Frame, f *modem.Frame) {
	now := m.now()
	m.seen.latestAt, m.seen.latestMode, m.seen.latest = now, line.Mode, frameState{
		SNRdB: run.Float(f.SNRdB), EVMdB: run.Float(f.EVMdB), CFOHz: run.Float(f.CFOHz), ClockPPM: run.Float(f.ClockPPM),
		XdB: run.Float(f.XdB()), Condition: run.Float(f.ConditionNumber()), H: run.AppendMatrix(m.seen.latest.H[:0], f.H),
	}
	if d := f.Detail; d != nil && len(d.Equalized) > 0 && now.Sub(m.seen.symbolsAt) >= refresh {
		m.seen.symbolsAt = now
		m.seen.symbols.take(line.Mode, d)
	}
}

// take keeps symbols from all through the frame.
func (s *symbols) take(mode run.Mode, d *modem.Detail) {
	s.mode, s.received, s.equalized = mode, s.received[:0], s.equalized[:0]
	s.profile = [2][estimate.Taps]float32{}
	for _, snapshot := range d.Snapshots {
		for r, feeds := range snapshot.Response {
			for feed, taps := range feeds {
				for i, g := range taps {
					s.profile[(r+feed)%2][i] += simd.Power(g)
				}
			}
		}
	}
	n := min(len(d.Equalized), maxSymbols)
	for k := range n {
		i := k * len(d.Equalized) / n
		s.equalized = append(s.equalized, d.Equalized[i])
		if len(d.Received) >= 2 && i < len(d.Received[0]) {
			s.received = append(s.received, polarsk.Jones{V: d.Received[0][i], H: d.Received[1][i]})
		}
	}
}

// Receiving takes the receiver's totals, levels and recent findings. Call it
// once a second, also while no samples arrive: /healthz takes it as a heartbeat.
func (m *Monitor) Receiving(summary run.Summary, levels []modem.Level, recent []modem.Finding) {
	if m == nil {
		return
	}
	summary.Missing, summary.Diagnosis, summary.Causes, summary.Counts = nil, nil, nil, nil
	m.mu.Lock()
	defer m.mu.Unlock()
	s := &m.seen
	var before run.Summary
	if s.summary != nil {
		before = *s.summary
	}
	s.heartbeat = m.now()
	if len(s.history) == maxHistory {
		s.history = append(s.history[:0], s.history[1:]...)
	}
	s.history = append(s.history, m.second.end(s.heartbeat.Sub(s.started), &before, &summary, s.stream.SampleRateHz))
	if summary.Samples == before.Samples {
		levels = nil
	}
	s.summary, s.levels, s.findings = &summary, append(s.levels[:0], levels...), s.findings[:0]
	if overruns := summary.Overruns - before.Overruns; overruns > 0 {
		s.findings = append(s.findings, finding{"overload", "this computer is falling behind the radio and drops samples: " + run.OverloadCure})
	} else if gaps := summary.Gaps - before.Gaps; gaps > 0 {
		s.findings = append(s.findings, finding{"gaps", fmt.Sprintf("the radio or its driver lost samples, or restarted (%d in the last second): %s", gaps, run.GapCure)})
	}
	for _, f := range recent {
		s.findings = append(s.findings, finding{f.Cause.String(), f.Text})
	}
}

// Transmitting takes the transmitter's totals. Like Receiving it is a heartbeat.
func (m *Monitor) Transmitting(sent Sent) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if was := m.seen.sent; was != nil && sent.Dropped+sent.Refused > was.Dropped+was.Refused || was == nil && sent.Dropped+sent.Refused > 0 {
		m.seen.droppedAt = m.now()
	}
	m.seen.sent = &sent
	if m.seen.summary == nil { // in a loopback the receiver's counts
		m.seen.heartbeat = m.now()
	}
}

// snapshot returns a copy that shares nothing that will change.
func (m *Monitor) snapshot() observed {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.seen
	s.levels, s.findings, s.history = slices.Clone(s.levels), slices.Clone(s.findings), slices.Clone(s.history)
	s.latest.H = slices.Clone(s.latest.H)
	s.symbols.received, s.symbols.equalized = slices.Clone(s.symbols.received), slices.Clone(s.symbols.equalized)
	return s
}

// poll notes that a page is open, and returns a full buffer of samples if there is one.
func (m *Monitor) poll() [][]complex64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.polled = m.now()
	if len(m.samples) == 0 || len(m.samples[0]) < spectrumSamples {
		return nil
	}
	full := make([][]complex64, len(m.samples))
	for c := range full {
		full[c], m.samples[c] = slices.Clone(m.samples[c]), m.samples[c][:0]
	}
	return full
}
