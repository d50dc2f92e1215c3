package app_test

import (
	"errors"
	"fmt"
	"log"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk/stats"
)

func Example() {
	link, err := app.ReadSettings("", "sim.snr_db=12.5", "frame.payload_bytes=200", "receiver.estimator=ls")
	if err != nil {
		log.Fatal(err)
	}
	trial, err := link.Simulate(100)
	if err != nil {
		log.Fatal(err)
	}

	// Bit errors come in frames, so each frame is one cluster of the tally.
	var estimated, perfect stats.Tally
	count := func(t *stats.Tally) func(*modem.Frame) {
		return func(f *modem.Frame) { t.Add(int64(f.Errors.RawErrors), int64(f.Errors.RawBits)) }
	}
	if err := errors.Join(trial.Receive(link.Receiver, count(&estimated)), trial.ReceiveWithPerfectKnowledge(count(&perfect))); err != nil {
		log.Fatal(err)
	}
	lo, _ := estimated.Interval()
	_, hi := perfect.Interval()
	fmt.Println(estimated.Clusters, "frames; ls errs more than perfect knowledge, beyond chance:", lo > hi)
	// Output: 100 frames; ls errs more than perfect knowledge, beyond chance: true
}

func TestReaders(t *testing.T) {
	l := newLab(t)
	l.write("room.csv", "h00_re,h00_im,h01_re,h01_im,h10_re,h10_im,h11_re,h11_im\n3,0,0,1.5,0,0,-3,0\n")
	room, want := filepath.Join(l.dir, "room.csv"), [][][2]complex128{{{1, 0.5i}, {0, -1}}}
	if got, err := app.ReadChannels(room, 2); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the channels are %v, %v", got, err)
	}
	const file = "../configs/constellations/free-5bit-nr1.json"
	link := must(app.ReadSettings("", "sim.channel=measured", "sim.file="+room, "modulation.scheme=file", "modulation.file="+file))
	if c := must(app.ReadConstellation(file)); !reflect.DeepEqual(link.Sim.Matrices, want) || c.Bits() != 5 || c.Hash() != link.Mode.Constellation.Hash() {
		t.Errorf("the link has the channels %v and the constellation %v", link.Sim.Matrices, link.Mode.Constellation)
	}
	if _, err := app.ReadSettings("", "modulation.m=3"); err == nil || !strings.Contains(err.Error(), "modulation.m is 3") {
		t.Errorf("a bad setting gives %v", err)
	}
	if _, err := link.Simulate(-1); err == nil {
		t.Error("-1 frames were sent")
	}
}

func TestAChangedLinkWorksOrSaysWhyNot(t *testing.T) {
	link := must(app.ReadSettings("", "frame.payload_bytes=50"))
	link.Sim = hwsim.DefaultConfig()
	trial, good := must(link.Simulate(3)), 0
	count := func(f *modem.Frame) {
		if f.OK {
			good++
		}
	}
	if err := errors.Join(trial.Receive(link.Receiver, count), trial.ReceiveWithPerfectKnowledge(count)); err != nil || good != 6 {
		t.Errorf("%d of twice 3 frames arrived, %v", good, err)
	}
	link.Receiver.Channels, link.PayloadBytes = 4, 0
	_, errEmpty := link.Simulate(1)
	_, errZero := app.Link{}.Simulate(1)
	if errChannels := trial.Receive(link.Receiver, count); errEmpty == nil || errZero == nil || errChannels == nil {
		t.Errorf("got %v, %v and %v", errEmpty, errZero, errChannels)
	}
}
