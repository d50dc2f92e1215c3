package sweep

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Progress shows how far a run has come: a bar on a terminal, and a line now
// and then anywhere else, such as a batch job's log. It serves one run at a
// time. A nil Progress shows nothing.
type Progress struct {
	w     io.Writer
	label string
	every time.Duration // between lines

	bar         *progressbar.ProgressBar
	done, total int64
	began, last time.Time
}

const barSteps = 1000

// NewProgress writes progress under a label to w. It returns nil if w is nil.
func NewProgress(w io.Writer, label string) *Progress {
	if w == nil {
		return nil
	}
	return &Progress{w: w, label: label, every: 10 * time.Second}
}

func (p *Progress) start(total int64) {
	if p == nil {
		return
	}
	p.done, p.total, p.began, p.last = 0, total, time.Now(), time.Now()
	if f, ok := p.w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.bar = progressbar.NewOptions(barSteps,
			progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription(p.label),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
}

// drop takes work that will not be needed out of the total.
func (p *Progress) drop(cost int64) {
	if p != nil {
		p.total -= cost
	}
}

func (p *Progress) add(cost int64) {
	if p == nil {
		return
	}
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
	if p != nil && p.bar != nil {
		_ = p.bar.Clear()
	}
}
