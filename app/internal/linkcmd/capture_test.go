package linkcmd

import (
	"bytes"
	"os"
	"slices"
	"testing"
)

func TestIntegerSamplesCrossAPipeAndAreRecordedAgain(t *testing.T) {
	b := newBench(t)
	content := b.random("in", 9000)
	samples := b.start("txd --input in --radio sigmf:ci16_le:-").exits(0).stdout.String()
	rxd := b.command("rxd --radio sigmf:ci16_le:- --output out --record ci8:v.bin,h.bin --run run")
	rxd.Stdin = bytes.NewReader([]byte(samples))
	rxd.start().exits(0)
	if b.holds("out", content); 4*len(b.read("v.bin")) != len(samples) {
		t.Errorf("%d bytes of ci16 made %d of ci8 for V", len(samples), len(b.read("v.bin")))
	}
	b.start("rxd --radio sigmf:v.bin,h.bin --output again").exits(0)
	b.holds("again", content)
	b.start("rxd --radio sigmf:cu8:v.bin,h.bin --output again --summary summary").exits(0, "read as that")
	if s := b.summary("summary"); !slices.Equal(s.Causes, []string{"wrong-datatype", "wrong-datatype"}) {
		t.Errorf("the causes are %q", s.Causes)
	}
	b.start("rxd --radio sigmf:ci8:v.bin,h.bin --record ci8:h.bin").exits(2, "would overwrite")
}

func TestFrequencyTunesWithinARecording(t *testing.T) {
	b := newBench(t)
	content := b.random("in", 9000)
	b.start("txd --input in --radio sigmf:ci8:air.sigmf-meta --sample-rate 8M --symbol-rate 1M --frequency 915MHz").exits(0)
	b.start("rxd --radio sigmf:air --output out --summary summary --frequency 915.02MHz").exits(0)
	if cfoHz := b.summary("summary").CFOHz; !(cfoHz > -20100 && cfoHz < -19900) {
		t.Errorf("tuned 20 kHz above the carrier, it is at %g Hz", cfoHz)
	}
	b.start("rxd --radio sigmf:air --output out --frequency 917MHz").exits(3, "set radio.frequency = 915000000")
	b.start("rxd --radio sigmf:air --output out --frequency 2.45GHz").exits(0, "outside the band")
	must(t, os.Rename(b.path("air.sigmf-data"), b.path("air.cs8")))
	b.start("rxd --radio sigmf:air.cs8 --sample-rate 8M --symbol-rate 1M --frequency 917MHz --output out").exits(0, "does not tune")
	b.holds("out", content)
}
