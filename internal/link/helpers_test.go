package link

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf"
)

var quiet = Common{Log: slog.New(slog.DiscardHandler)}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func settings(t testing.TB, sets ...string) config.Settings {
	t.Helper()
	s, err := config.Load("", sets)
	must(t, err)
	return s
}

func randomFile(t testing.TB, size int) (path string, content []byte) {
	path, content = filepath.Join(t.TempDir(), "in"), make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(content)
	must(t, os.WriteFile(path, content, 0o600))
	return path, content
}

// fakeRadio is a device and its sink. It keeps what is written.
type fakeRadio struct {
	rf.Device
	info    rf.Info
	samples [2][]complex64
	// onWrite may block or fail.
	onWrite func(context.Context) error
	closed  bool
}

func (f *fakeRadio) OpenSink(_ context.Context, c rf.Config) (rf.Sink, error) {
	if f.info.Channels = c.Channels; f.info.SampleRateHz == 0 {
		f.info.SampleRateHz = c.SampleRateHz
	}
	return f, nil
}

func (f *fakeRadio) Write(ctx context.Context, src [][]complex64) error {
	for c := range src {
		f.samples[c] = append(f.samples[c], src[c]...)
	}
	if f.onWrite != nil {
		return f.onWrite(ctx)
	}
	return nil
}

func (f *fakeRadio) Info() rf.Info               { return f.info }
func (f *fakeRadio) Flush(context.Context) error { return nil }
func (f *fakeRadio) Underflows() int64           { return 0 }
func (f *fakeRadio) Close() error                { f.closed = true; return nil }

// transmit sends p, or in if that is not nil, into the radio.
func (f *fakeRadio) transmit(ctx context.Context, t testing.TB, s config.Settings, p Payload, in input) error {
	t.Helper()
	tx, err := newTransmitter(s, p, quiet, in)
	must(t, err)
	defer tx.close()
	sink, err := f.OpenSink(ctx, s.SinkConfig(quiet.Log))
	must(t, errors.Join(err, tx.start(sink)))
	return tx.run(ctx, nil)
}

// source plays the samples back with noise of the given deviation in I and Q.
func (f *fakeRadio) source(noise float64) *fakeSource {
	rng := rand.New(rand.NewPCG(1, 2))
	s := &fakeSource{info: rf.Info{Channels: 2, SampleRateHz: f.info.SampleRateHz}}
	for c, samples := range f.samples {
		s.samples[c] = make([]complex64, len(samples))
		for i, x := range samples {
			s.samples[c][i] = x + complex64(complex(noise*rng.NormFloat64(), noise*rng.NormFloat64()))
		}
	}
	return s
}

type fakeSource struct {
	info    rf.Info
	samples [2][]complex64
	at      int
	// gapSamples are skipped, and reported, at gapAt.
	gapAt, gapSamples int
	// onRead may block or fail.
	onRead func(ctx context.Context, at int) error
}

func (s *fakeSource) Info() rf.Info { return s.info }
func (s *fakeSource) Close() error  { return nil }

func (s *fakeSource) Read(ctx context.Context, dst [][]complex64) (n int, gap rf.Gap, err error) {
	if s.onRead != nil {
		if err := s.onRead(ctx, s.at); err != nil {
			return 0, rf.Gap{}, err
		}
	}
	end := len(s.samples[0])
	if s.at < s.gapAt {
		end = s.gapAt
	} else if s.at == s.gapAt && s.gapSamples > 0 {
		gap = rf.Gap{Lost: true, Samples: int64(s.gapSamples)}
		s.at += s.gapSamples
	}
	for c := range dst {
		n = copy(dst[c], s.samples[c][s.at:end])
	}
	if s.at += n; n == 0 {
		err = io.EOF
	}
	return n, gap, err
}

// receive runs a receiver, after adjust if that is not nil.
func receive(t testing.TB, s config.Settings, source rf.Source, o Outputs, adjust func(*receiver)) (got []byte, _ run.Summary, err error) {
	t.Helper()
	r, err := newReceiver(t.Context(), s, o, quiet, run.Rxd, nil)
	must(t, err)
	r.delivered = func(p []byte) { got = append(got, p...) }
	if adjust != nil {
		adjust(r)
	}
	must(t, r.start(source))
	err = r.run(t.Context(), nil)
	must(t, r.close())
	return got, r.ledger.summary, err
}
