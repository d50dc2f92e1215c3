package link

import (
	"log/slog"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
)

// cutoff is --once: it ends a run when its first transfer is over or has fallen silent.
type cutoff struct {
	enabled bool
	timeout config.Seconds
	active  func() bool // whether a transfer is under way
	log     *slog.Logger

	// The transfer is silent from stream sample quietAt, or if no samples come for the
	// timeout after lastBlock.
	quietAt   int64
	lastBlock time.Time
	done      bool
}

func (c *cutoff) heard(f *modem.Frame, sampleRateHz float64) {
	// The next frame may be as long as this one before the modem tells of it.
	c.quietAt = f.Sample + 2*f.Samples + int64(float64(c.timeout)*sampleRateHz)
}

func (c *cutoff) silentAt(sample int64) bool { return c.enabled && sample > c.quietAt && c.active() }

func (c *cutoff) stalledAt(now time.Time) bool {
	return c.enabled && now.Sub(c.lastBlock) > c.timeout.Duration() && c.active()
}

// pausedAt reports whether a transfer is under way and has not yet been silent for the timeout.
func (c *cutoff) pausedAt(sample int64, now time.Time) bool {
	return sample <= c.quietAt && now.Sub(c.lastBlock) <= c.timeout.Duration() && c.active()
}

func (c *cutoff) giveUpIf(silent bool) {
	if silent && !c.done {
		c.log.Warn("the transfer has been silent for receiver.timeout, so --once gives up on it", "seconds", float64(c.timeout))
		c.done = true
	}
}
