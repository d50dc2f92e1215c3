package faults

import (
	"errors"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

func TestEverySizeIsAValidAndDifferentSetting(t *testing.T) {
	for _, l := range ladders(scale{symbolRateHz: 1e6, samplesPerSymbol: 2, frameSamples: 4500, feedRMS: 0.3}) {
		before := config.Default().Sim
		for _, size := range l.sizes {
			s, err := config.Load("", strings.Fields("sim."+strings.Join(l.settings(size), " sim.")))
			if err == nil {
				_, err = hwsim.NewDrawer(s.Sim, 2)
			}
			if err != nil || reflect.DeepEqual(s.Sim, before) {
				t.Errorf("%s at %g changes nothing, or gives %v", l.key, size, err)
			}
			before = s.Sim
		}
	}
}

func job(t *testing.T, sets ...string) Job {
	s, err := config.Load("", append(sets, "frame.payload_bytes=64"))
	if err != nil {
		t.Fatal(err)
	}
	return Job{Settings: s, Frames: 50, Share: 0.9, Only: []string{"snr"}}
}

func TestAStrongerCodeSurvivesMoreNoise(t *testing.T) {
	lowest := map[string]float64{}
	for _, rate := range []string{"none", "1/2"} {
		j, stored := job(t, "frame.code_rate="+rate), summary{}
		j.RunDir, j.RunSpec = filepath.Join(t.TempDir(), "run"), j.Settings.RunSpec(run.Faults, nil)
		err := j.Run(t.Context())
		err = errors.Join(err, (&run.Run{Dir: j.RunDir}).ReadSummary(&stored))
		limits := stored.Limits
		if err != nil || len(limits) != 1 || limits[0].Survived == nil || limits[0].Failed == nil {
			t.Fatalf("got %+v, %v", limits, err)
		}
		good, bad := limits[0].Survived, limits[0].Failed
		if good.Delivered < 45 || bad.Delivered >= 45 || bad.Size >= good.Size {
			t.Errorf("survived %+v and failed %+v", good, bad)
		}
		if setting := "sim.snr_db=" + number(good.Size); !strings.Contains(string(table(limits).CSV()), setting) ||
			!strings.Contains(markdown(limits), "| "+number(good.Size)+" (") {
			t.Errorf("the tables lack %s", setting)
		}
		lowest[rate] = good.Size
	}
	if lowest["1/2"] > lowest["none"]-4 {
		t.Errorf("lowest SNRs are %v", lowest)
	}
}

func TestBadJobsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Job){
		"before any fault":    func(j *Job) { j.Settings.Sim.SNRdB = 3 },
		`no fault "gremlins"`: func(j *Job) { j.Only = []string{"gremlins"} },
		"--frames":            func(j *Job) { j.Frames = 0 },
		"--share":             func(j *Job) { j.Share = 90 },
	} {
		j := job(t)
		change(&j)
		if err := j.Run(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
