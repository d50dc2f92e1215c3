package app

import (
	"fmt"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/catalog"
	"github.com/polarsk/transceiver/rf"
)

// Part is an estimator, detector, channel model or radio of your own. Each has a name of
// small letters, digits, - and _, and a summary of a few words that completion shows.
type Part struct{ add func() error }

// Estimator makes a name for receiver.estimator. Each worker calls newEstimator once.
func Estimator(name, summary string, newEstimator func() estimate.Estimator) Part {
	return part(estimate.Methods, name, summary, newEstimator, newEstimator != nil)
}

// Detector makes a name for receiver.detector. Each worker calls newDetector once for each
// constellation. A [polarsk.PriorDetector] gets the decoder's priors.
func Detector(name, summary string, newDetector func(*polarsk.Constellation) polarsk.Detector) Part {
	return part(polarsk.Detectors, name, summary, newDetector, newDetector != nil)
}

// ChannelModel makes a name for sim.channel. [hwsim.ModelSpec] says what draw must do.
func ChannelModel(name, summary string, draw func(cfg hwsim.Config, channels int) []hwsim.Path) Part {
	return part(hwsim.Models, name, summary, hwsim.ModelSpec{Draw: draw}, draw != nil)
}

// Radio makes NAME:ADDRESS a form of radio.uri. Package rf/rftest checks the device.
func Radio(name, summary string, open func(address string) (rf.Device, error)) Part {
	named := func(address string) (device rf.Device, err error) {
		if device, err = open(address); err != nil {
			err = fmt.Errorf("%s:%s: %w", name, address, err)
		}
		return device, err
	}
	return part(config.Backends, name, summary, config.Driver{Address: "ADDRESS", Open: config.ByAddress(named)}, open != nil)
}

func part[K ~uint8, T any](table *catalog.Table[K, T], name, summary string, value T, given bool) Part {
	return Part{func() error {
		if !given {
			return fmt.Errorf("the part %q was given a nil function", name)
		}
		_, err := table.Add(catalog.Entry[T]{Name: name, Summary: summary, Part: value})
		return err
	}}
}

// Add makes parts known to the whole process, as [Txd], [Rxd] and [Polarsk] do with theirs.
// Call it at the start, before other goroutines use this module.
func Add(parts ...Part) error {
	for _, p := range parts {
		if err := p.add(); err != nil {
			return err
		}
	}
	return nil
}
