package rftest

import (
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/rf"
)

// tape is a backend in memory, with one flaw on request.
type tape struct {
	flaw    string
	samples [2][]complex64
}

type head struct {
	*tape
	at     int
	closed bool
}

func (d *tape) OpenSource(context.Context, rf.Config) (rf.Source, error) { return &head{tape: d}, nil }
func (d *tape) OpenSink(context.Context, rf.Config) (rf.Sink, error)     { return &head{tape: d}, nil }
func (d *tape) Close() error                                             { return nil }

func (h *head) Info() rf.Info     { return rf.Info{Channels: 2, SampleRateHz: 1, Description: "tape"} }
func (h *head) Underflows() int64 { return 0 }
func (h *head) Close() error      { h.closed = h.flaw != "stays open"; return nil }

func (h *head) Flush(context.Context) error {
	if h.closed {
		return rf.ErrClosed
	}
	if n := len(h.samples[1]); n > 0 && h.flaw == "cuts the tail" {
		h.samples[1][n-1] = 0
	}
	return nil
}

func (h *head) Write(_ context.Context, src [][]complex64) error {
	if h.closed {
		return rf.ErrClosed
	}
	for c := range src {
		from := c
		if h.flaw == "copies V to H" {
			from = 0
		}
		h.samples[c] = append(h.samples[c], src[from]...)
	}
	if h.flaw == "slips" && len(src[0]) == 7 {
		h.samples[1] = append(h.samples[1], 0)
	}
	return nil
}

func (h *head) Read(ctx context.Context, dst [][]complex64) (int, rf.Gap, error) {
	switch {
	case h.closed:
		return 0, rf.Gap{}, rf.ErrClosed
	case ctx.Err() != nil && h.flaw != "ignores the context":
		return 0, rf.Gap{}, ctx.Err()
	case h.at == len(h.samples[0]):
		return 0, rf.Gap{}, io.EOF
	}
	n := copy(dst[0], h.samples[0][h.at:])
	copy(dst[1], h.samples[1][h.at:])
	h.at += n
	return n, rf.Gap{Lost: h.flaw == "invents gaps"}, nil
}

const flawVariable = "RFTEST_FLAW"

func TestTape(t *testing.T) {
	Run(t, Backend{Stored: true, Open: func(*testing.T) (tx, rx rf.Device) {
		d := &tape{flaw: os.Getenv(flawVariable)}
		return d, d
	}})
}

func TestSuiteCatchesEachFlaw(t *testing.T) {
	for flaw, want := range map[string]string{
		"stays open":          "after Close",
		"cuts the tail":       "channel 1 has an error",
		"copies V to H":       "channel 1 has an error",
		"slips":               "channel 1 has an error",
		"ignores the context": "cancelled context",
		"invents gaps":        "a gap inside the signal",
	} {
		cmd := exec.Command(os.Args[0], "-test.run=^TestTape$")
		cmd.Env = append(os.Environ(), flawVariable+"="+flaw)
		if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("a backend that %s: %v\n%s", flaw, err, out)
		}
	}
}
