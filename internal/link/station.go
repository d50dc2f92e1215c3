package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// echoTime is how long a real radio is listened to after the last sample left.
const echoTime = time.Second

// station is one radio and the ends that use it. Either end may be nil.
type station struct {
	tx *transmitter
	rx receivingEnd
	// open, if set, stands for the radio of the settings. It may return one device twice.
	open func(amplitude float64) (sender, listener rf.Device, err error)
}

type receivingEnd interface {
	start(rf.Source) error
	run(ctx context.Context, reload <-chan os.Signal) error
}

// operate opens the radio and its streams, runs the ends, and closes all that it opened.
func (st station) operate(ctx context.Context, s config.Settings, c Common) (err error) {
	closing := func(c io.Closer) { err = firstError(err, c.Close()) }
	amplitude := modem.NominalAmplitude(s.Pulse.Rolloff)
	if st.tx != nil {
		amplitude = st.tx.modem.Amplitude()
	}
	var sender, listener rf.Device
	if st.open != nil {
		sender, listener, err = st.open(amplitude)
	} else {
		sender, err = s.OpenRadio(amplitude, st.tx != nil && st.rx != nil, c.Log)
		listener = sender
	}
	if err != nil {
		return err
	}
	defer closing(sender)
	if st.open != nil && st.tx.settings.Radio.URI != s.Radio.URI {
		defer closing(listener)
	}
	// The sink first: it stays at rest until written to, and some radios cannot set up
	// one direction while the other runs.
	var sink rf.Sink
	if st.tx != nil {
		if sink, err = sender.OpenSink(ctx, st.tx.settings.SinkConfig(c.Log)); err != nil {
			return err
		}
		defer closing(sink)
	}
	var source rf.Source
	if st.rx != nil {
		if source, err = listener.OpenSource(ctx, s.SourceConfig(c.Log)); err != nil {
			return err
		}
		defer closing(source)
		if info := source.Info(); info.Channels < 1 || !(info.SampleRateHz > 0) {
			return fmt.Errorf("%s: the stream's Info has %d channels at %g Hz: check the backend with rf/rftest", s.Radio.URI, info.Channels, info.SampleRateHz)
		}
	}
	if st.tx != nil {
		if err := st.tx.start(sink); err != nil {
			return err
		}
	}
	if st.rx == nil {
		return st.tx.run(ctx, c.Reload)
	}
	// Last, since it replaces the outputs.
	if err := st.rx.start(source); err != nil {
		return err
	}
	if st.tx == nil {
		return st.rx.run(ctx, c.Reload)
	}
	return st.runBoth(ctx, c.Reload, s.Radio.Is(config.BackendSim))
}

// runBoth lets ctx stop the transmitter, and the receiver stop when it has heard the rest.
func (st station) runBoth(ctx context.Context, reload <-chan os.Signal, sourceEndsWithSink bool) error {
	sending, stopSending := context.WithCancel(ctx)
	defer stopSending()
	listening, stopListening := context.WithCancel(context.WithoutCancel(ctx))
	defer stopListening()
	reloadTx, reloadRx := make(chan os.Signal, 1), make(chan os.Signal, 1)
	go relay(listening, reload, reloadTx, reloadRx)
	sent := make(chan error, 1)
	go func() {
		err := st.tx.run(sending, reloadTx)
		if st.tx.conversation != nil {
			stopListening()
		} else if !sourceEndsWithSink || err != nil {
			time.AfterFunc(echoTime, stopListening)
		}
		sent <- err
	}()
	err := st.rx.run(listening, reloadRx)
	stopSending()
	if st.tx.conversation != nil { // a transmitter that failed is why the rest is missing
		return firstError(<-sent, err)
	}
	return firstError(err, <-sent)
}

func relay(ctx context.Context, from <-chan os.Signal, to ...chan os.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-from:
		}
		for _, c := range to {
			select {
			case c <- syscall.SIGHUP:
			default:
			}
		}
	}
}

// firstError keeps the earliest failure, which is the cause of the others. Missing
// data yields to any later error.
func firstError(errs ...error) (first error) {
	for _, err := range errs {
		if err != nil && (first == nil || errors.Is(first, run.ErrDataMissing)) {
			first = err
		}
	}
	return first
}
