//go:build soapy && cgo

package soapy

import (
	"errors"
	"strings"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

const (
	xtrxPacketSamples = 4096
	xtrxLeastTxRateHz = 2.1e6
	// xtrxJoint is the stream argument that makes both directions start together.
	xtrxJoint = "syncRxTxStreamsAct"
)

// needsTransmitter recognises the XTRX module before commit 80dd61d, which
// refuses to start a receiver alone.
func needsTransmitter(refusal error) bool {
	return refusal != nil && strings.Contains(refusal.Error(), "SoapyXTRX::activateStream() - incorrect stream")
}

// activateWithTransmitter starts both directions, and stops the transmitter at
// once. It does so only for a user who transmits anyway, or has asked for it.
func (p *port) activateWithTransmitter() error {
	d := p.device
	d.mu.Lock()
	defer d.mu.Unlock()
	tx, sink := d.handle.control(transmit), d.ports[transmit]
	if sink == nil {
		if d.args.stream.get(xtrxJoint) != "true" {
			return frontend.Refuse("this XTRX module, which is Debian 12's, cannot start a receiver alone: build libxtrx with commit 80dd61d, or add ,stream.%s=true to the URI, which switches the transmitter on for a moment, silent and at its lowest gain", xtrxJoint)
		}
		rate := p.info.SampleRateHz
		for rate < xtrxLeastTxRateHz {
			rate *= 2
		}
		for channel := range 2 {
			tx.set(gain, channel, tx.ranges(gain)[0].Min)
			tx.set(sampleRate, channel, rate)
		}
		if tx.err != nil {
			return tx.err
		}
	}
	return sink.whileStopped(func() error {
		// The module has one transmit stream, so these are the sink's too.
		joint, err := d.handle.setupStream(transmit, 2, keyValues{{xtrxJoint, "true"}})
		if err != nil {
			return err
		}
		if err = p.stream.activate(0, 0); err == nil {
			joint.active.Store(true)
		}
		err = errors.Join(err, joint.close())
		apart, failed := d.handle.setupStream(transmit, 2, d.streamArgs(transmit).with(keyValues{{xtrxJoint, "false"}}))
		if failed != nil {
			return errors.Join(err, failed)
		}
		if sink != nil {
			sink.setAntennas(tx)
		}
		return errors.Join(err, apart.close(), tx.err)
	})
}
