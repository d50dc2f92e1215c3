package devices

import (
	"errors"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/rf/hackrf"
	"github.com/polarsk/transceiver/rf/soapy"
)

func TestVerdicts(t *testing.T) {
	for want, radio := range map[string]soapy.Radio{
		"yes":          {RXChannels: 2, TXChannels: 2},
		"for rxd only": {RXChannels: 4},
		"for txd only": {RXChannels: 1, TXChannels: 2},
		"no":           {RXChannels: 1, TXChannels: 1},
		"unknown":      {Err: errors.New("busy")},
	} {
		if got := describeSoapy(radio); !strings.HasPrefix(got.Verdict, want) || got.Coherent != (want == "yes") {
			t.Errorf("%+v: %+v, want %q", radio, got, want)
		}
	}
}

func TestTheBoardWithAClockFollows(t *testing.T) {
	var r Report
	r.addBoards([]hackrf.Board{{Serial: "a", Err: errors.New("too old")}, {Serial: "b", ClockIn: true}, {Serial: "c"}})
	var text strings.Builder
	if err := r.WriteText(&text); err != nil || !strings.Contains(text.String(), "hackrf:c,b,") || !strings.Contains(text.String(), "no: too old") {
		t.Errorf("%s%v", &text, err)
	}
}
