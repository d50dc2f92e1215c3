package link

import (
	"context"
	"log/slog"
	"os"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/rf"
)

// Listener takes a stream of samples. *modem.Receiver is one.
type Listener interface {
	Write(samples [][]complex64)
	// Gap is called where samples are missing, and at the end.
	Gap()
}

// Listen opens the radio or recording as rxd does, and gives its samples to what start
// returns, until they end or ctx does. Neither is an error.
func Listen(ctx context.Context, s config.Settings, log *slog.Logger, start func(rf.Info) (Listener, error)) error {
	return station{rx: &tap{newListener: start}}.operate(ctx, s, Common{Log: log})
}

type tap struct {
	newListener func(rf.Info) (Listener, error)
	listener    Listener
	reader      *reader
}

func (t *tap) start(source rf.Source) (err error) {
	t.reader = newReader(source)
	t.listener, err = t.newListener(source.Info())
	return err
}

func (t *tap) run(ctx context.Context, _ <-chan os.Signal) error {
	stop := t.reader.start(ctx)
	for b := range t.reader.full {
		if ctx.Err() != nil {
			break
		}
		t.reader.play(b, t.listener.Write, func(streamBreak) { t.listener.Gap() })
	}
	t.listener.Gap()
	return stop()
}
