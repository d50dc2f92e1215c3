package app_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/store/run"
)

func (l lab) random(name string, size int) {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	l.write(name, string(content))
}

// loopback sends the file "sent", and returns the summary and the goodput.
func (l lab) loopback(flags string) (s run.Summary, bitsPerS float64) {
	l.Helper()
	out, _ := l.command("polarsk loopback --input sent --output got --summary - --quiet " + flags).Output() // lost frames give a status
	if err := json.Unmarshal(out, &s); err != nil {
		l.Fatalf("%s: %v\n%s", flags, err, out)
	}
	if s.Complete != (l.read("got") == l.read("sent")) {
		l.Errorf("%s: complete is %v, and the file says otherwise", flags, s.Complete)
	}
	return s, 8 * float64(s.Bytes) * 2e6 / float64(s.Samples)
}

func TestTheLinkFindsItsMode(t *testing.T) {
	l := newLab(t)
	l.random("sent", 300_000)
	// Each is the fastest mode that delivers at its SNR.
	for snr, best := range map[int]string{10: "--k 8 --m 8 --code-rate 1/2", 20: "--k 4 --m 16 --code-rate 5/6"} {
		s, adaptive := l.loopback(fmt.Sprint("--two-way --snr ", snr))
		_, fixed := l.loopback(fmt.Sprint(best, " --payload-bytes 8192 --set frame.pilot_spacing=128 --snr ", snr))
		if !s.Complete || adaptive < 0.85*fixed || fixed < 3e6 {
			t.Errorf("%d dB: %.3g bit/s against %.3g in a fixed mode, complete: %v", snr, adaptive, fixed, s.Complete)
		}
	}
}

func TestTheLinkFollowsAFadingRoomTheSameWayEachTime(t *testing.T) {
	l := newLab(t)
	l.random("sent", 60_000)
	const flags = "--two-way --snr 13 --set sim.channel=rayleigh --set sim.doppler_hz=10 "
	s, _ := l.loopback(flags + "--log first")
	l.loopback(flags + "--log second")
	modes := map[string]bool{}
	for _, name := range regexp.MustCompile(`K=\d+ M=\d+`).FindAllString(l.read("first"), -1) {
		modes[name] = true
	}
	if !s.Complete || s.Link.Repeats == 0 || len(modes) < 3 || l.read("first") != l.read("second") {
		t.Errorf("complete: %v, with %d repeats in the modes %v; or the logs differ", s.Complete, s.Link.Repeats, modes)
	}
	l.run("polarsk loopback --input sent --run room " + flags)
	if l.run("polarsk report room --out room.html"); !strings.Contains(l.read("room.html"), "apacity") {
		t.Error("the report shows no capacity")
	}
	l.exits(3, "polarsk loopback --two-way --input sent --snr 4 --k 8 --m 32 --code-rate none --set receiver.timeout=0.3", "too poor for every mode")
}

func TestTwoPassesDecodeWellBelowOne(t *testing.T) {
	l := newLab(t)
	l.random("sent", 20*1024)
	one, _ := l.loopback("--snr 8.6")
	two, _ := l.loopback("--snr 6.6 --repeat 2")
	if one.FramesOK >= 18 || !two.Complete {
		t.Errorf("of 20 frames, %d arrive in one pass at 8.6 dB, and %d in two at 6.6 dB", one.FramesOK, two.FramesOK)
	}
}

func TestIPCrossesBetweenNetworkNamespaces(t *testing.T) {
	l := newLab(t)
	if out, err := exec.Command("unshare", "-rnm", "sh", "-c", "PATH=$PATH:/usr/sbin; command -v iperf3 && command -v ping && ip tuntap add mode tun").CombinedOutput(); err != nil {
		t.Skipf("needs iproute2, iperf3, ping, user namespaces and /dev/net/tun: %s", out)
	}
	// With this lifetime no packet is dropped because the machine is busy.
	out := l.shell("'" + must(filepath.Abs("../scripts/two-way-ip.sh")) + "' 1 --set node.packet_lifetime=60 --timeout 1h")
	if !regexp.MustCompile(`(?s)IPv6.*iperf3.*TCP +[0-9.]*[1-9]`).MatchString(out) {
		t.Errorf("no traffic crossed:\n%s", out)
	}
	// A user namespace has no power over the network that it was not made with.
	if out := l.shell("unshare -rn unshare -r polarsk node --role a --tun psk0 2>&1; echo status $?"); !strings.Contains(out, "setcap cap_net_admin") || !strings.Contains(out, "status 1") {
		t.Errorf("without the privilege it says: %s", out)
	}
}

func TestALoopbackGivesTheReasonOfTheNodeThatGaveUp(t *testing.T) {
	l := newLab(t)
	l.random("sent", 20_000)
	// One frame outlasts the timeout, which the receiver is the first to notice.
	l.exits(3, "polarsk loopback --two-way --input sent --sample-rate 8k --snr 6 --set sim.cfo_hz=0", "receiver.timeout")
}
