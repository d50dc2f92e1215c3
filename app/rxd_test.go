package app_test

import (
	"strings"
	"testing"
)

func TestOnlyAnAssumedSampleRateDrawsAWarning(t *testing.T) {
	l := newLab(t)
	l.write("raw.cfile", strings.Repeat("\x00", 1600))
	l.write("link.toml", "[radio]\nsample_rate = 4e6\n")
	for flags, warns := range map[string]bool{"": true, "--sample-rate 2M": false, "--config link.toml": false} {
		log, _ := l.command("rxd --radio sigmf:raw.cfile " + flags).CombinedOutput()
		if !strings.Contains(string(log), "msg=finished") || strings.Contains(string(log), "does not state its sample rate") != warns {
			t.Errorf("rxd %s:\n%s", flags, log)
		}
	}
}

// make bench reads this line.
func TestVerboseLogsTheTimeByStage(t *testing.T) {
	l := newLab(t)
	l.run("polarsk loopback --test-frames 1 --verbose", `msg="time by stage" read=`, " search=", " estimate=", " detect=", " decode=")
}
