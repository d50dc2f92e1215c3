package sweep

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Progress shows how far a run has come: a bar on a terminal, and a line now
// and then anywhere else, such as a batch job's log. It serves one run at a
// time.
type Progress struct {
	w     io.Writer
	label string
	every time.Duration // between lines

	bar         *progressbar.ProgressBar
	done, total int64
	began, last time.Time
}

const barSteps = 1000

// NewProgress writes progress under a label to w. A nil w shows nothing.
func NewProgress(w io.Writer, label string) *Progress {
	return &Progress{w: cmp.Or(w, io.Discard), label: label, every: 10 * time.Second}
}

func (p *Progress) start(total int64) {
	p.done, p.total, p.began, p.last = 0, total, time.Now(), time.Now()
	if f, ok := p.w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.bar = progressbar.NewOptions(barSteps,
			progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription(p.label),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
}

// drop takes work that will not be needed out of the total.
func (p *Progress) drop(cost int64) { p.total -= cost }

func (p *Progress) add(cost int64) {
	p.done += cost
	share := float64(p.done) / float64(max(1, p.total))
	// A display that cannot be written is no reason to stop an experiment.
	if p.bar != nil {
		_ = p.bar.Set(int(share * barSteps))
	} else if time.Since(p.last) >= p.every {
		p.last = time.Now()
		_, _ = fmt.Fprintf(p.w, "%s: %.0f%% after %s\n", p.label, 100*share, time.Since(p.began).Round(time.Second))
	}
}

func (p *Progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
