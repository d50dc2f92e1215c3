package devices

import (
	"cmp"
	"fmt"
	"io"
	"runtime"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

// Verdict is the outcome of one check.
type Verdict string

// The verdicts.
const (
	Passed  Verdict = "ok"
	Failed  Verdict = "failed"
	Unknown Verdict = "unknown"
)

// Finding is one check. A failure's cure is in Cure, or else in Detail.
type Finding struct {
	Name    string  `json:"name"`
	Verdict Verdict `json:"verdict"`
	Detail  string  `json:"detail"`
	Cure    string  `json:"cure,omitempty"`
}

// Version is the release or the model of one part of a radio.
type Version struct {
	Part  string `json:"part"`
	Value string `json:"value"`
}

// Checkup is what Check found. It holds no name of the user or the machine.
type Checkup struct {
	Program  string    `json:"program"`
	Platform string    `json:"platform"`
	Time     time.Time `json:"time"`
	URI      string    `json:"uri"`
	Passed   bool      `json:"passed"`
	Versions []Version `json:"versions"`
	Checks   []Finding `json:"checks"`
	// Log is what the backend said meanwhile.
	Log []string `json:"log"`

	radio config.Radio
}

func newCheckup(s config.Settings) *Checkup {
	return &Checkup{
		Program:  fmt.Sprintf("polarsk %s (%s), backends: %s", run.Release, runtime.Version(), config.Backends.Names(func(d config.Driver) bool { return !d.Absent })),
		Platform: fmt.Sprintf("%s/%s, %d cores", runtime.GOOS, runtime.GOARCH, runtime.NumCPU()),
		Time:     time.Now().UTC().Truncate(time.Second), URI: s.Radio.URI, Passed: true, Versions: []Version{}, radio: s.Radio,
	}
}

func (c *Checkup) add(name string, v Verdict, detail, cure string) {
	c.Checks = append(c.Checks, Finding{name, v, detail, cure})
	c.Passed = c.Passed && v != Failed
}

// WriteText writes the versions and the checks for people.
func (c *Checkup) WriteText(w io.Writer) error {
	var text strings.Builder
	for _, v := range c.Versions {
		fmt.Fprintf(&text, "%s: %s\n", v.Part, v.Value)
	}
	for _, f := range c.Checks {
		fmt.Fprintf(&text, "%-5s %-14s %s\n", map[Verdict]string{Passed: "ok", Failed: "FAIL", Unknown: "-"}[f.Verdict], f.Name, f.Detail)
		if f.Cure != "" {
			fmt.Fprintf(&text, "%-20s Cure: %s.\n", "", f.Cure)
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// WriteReport adds what someone else needs to find the fault.
func (c *Checkup) WriteReport(w io.Writer) error {
	r := c.radio
	_, head := fmt.Fprintf(w, "%s\n%s, %s\n%s at %v, %v samples a second, %d channels, clock source %q, ports %q and %q\n\n",
		c.Program, c.Platform, c.Time.Format(time.RFC3339), c.URI, r.Frequency, r.SampleRate, r.Channels, r.ClockSource, r.RxAntenna, r.TxAntenna)
	body := c.WriteText(w)
	_, tail := fmt.Fprintf(w, "\nLog of %d lines:\n%s\n", len(c.Log), strings.Join(c.Log, "\n"))
	return cmp.Or(head, body, tail)
}
