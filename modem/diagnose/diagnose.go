// Package diagnose turns what a receiver measured into findings, each with its cure.
//
// A finding is one rule: a function of the [Measurements], and a line in the table of rules.
package diagnose

import (
	"fmt"

	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Cause is a rule's place in the table. Package modem has constants for them.
type Cause uint8

// A rule calls say for each thing that it finds. No rule depends on another having run.
type rule func(m *Measurements, say sayer)

type sayer func(format string, args ...any)

// New rules go last, since the places are released.
var rules = catalog.New[Cause]("diagnosis", []catalog.Entry[rule]{
	{Name: "no-signal", Part: noSignal},
	{Name: "invalid-samples", Part: invalidSamples},
	{Name: "clipping", Part: clipping},
	{Name: "out-of-step", Part: outOfStep},
	{Name: "weak-channel", Part: weakChannel},
	{Name: "weak-feed", Part: weakFeed},
	{Name: "no-preamble", Part: noPreamble},
	{Name: "offset-out-of-range", Part: offsetOutOfRange},
	{Name: "headers-failing", Part: headersFailing},
	{Name: "other-version", Part: otherVersion},
	{Name: "missing-constellation", Part: missingConstellation},
	{Name: "nearly-singular", Part: nearlySingular},
	{Name: "low-snr", Part: lowSNR},
	{Name: "frames-failing", Part: framesFailing},
	{Name: "long-echoes", Part: longEchoes},
	{Name: "fast-fading", Part: fastFading},
	{Name: "clock-offset", Part: clockOffset},
	{Name: "unsupported", Part: unsupported},
	{Name: "mirrored", Part: mirrored},
	{Name: "late-q", Part: lateQ},
	{Name: "missing-q", Part: missingQ},
	{Name: "wrong-rate", Part: wrongRate},
})

// String returns a name that does not change between releases.
func (c Cause) String() string { return rules.Entry(c).Name }

// UnmarshalText accepts a name that String returns.
func (c *Cause) UnmarshalText(text []byte) error { return rules.Unmarshal(c, text) }

// Findings calls found for each thing that is wrong, in the order of the causes.
func (m *Measurements) Findings(found func(cause Cause, text string)) {
	for _, cause := range rules.Keys() {
		rules.Entry(cause).Part(m, func(format string, args ...any) { found(cause, fmt.Sprintf(format, args...)) })
	}
}
