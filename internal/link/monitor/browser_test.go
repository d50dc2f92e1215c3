package monitor

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/polarsk/transceiver/modem"
)

func startChromium(t *testing.T) context.Context {
	var path string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if found, err := exec.LookPath(name); err == nil {
			path = found
		}
	}
	if path == "" && os.Getenv("CI") == "true" {
		t.Fatal("chromium is not on PATH")
	} else if path == "" {
		t.Skip("chromium is not on PATH (Debian: apt install chromium)")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(2*time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

// waiter returns a function that keeps calling feed until a JavaScript condition holds.
func waiter(t *testing.T, ctx context.Context) func(condition string, feed func()) {
	return func(condition string, feed func()) {
		t.Helper()
		script := fmt.Sprintf(`{
			const $ = (id) => document.getElementById(id), number = (id) => parseFloat($(id).textContent.replace("−", "-"));
			const dim = (e) => e != null && (getComputedStyle(e).opacity < 1 || dim(e.parentElement));
			const says = (id, text) => $(id).textContent.includes(text);
			const bluePixels = (id) => $(id).getContext("2d").getImageData(0, 0, $(id).width, $(id).height).data
				.filter((blue, i, all) => i %% 4 == 2 && blue > all[i - 2] + 100).length;
			Boolean(%s) }`, condition)
		for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
			feed()
			holds, err := chromedp.Run(ctx, chromedp.Evaluate[bool](script))
			must(t, err)
			if holds {
				return
			}
			if time.Now().After(deadline) {
				text, _ := chromedp.Run(ctx, chromedp.Text("body"))
				t.Fatalf("never true: %s\nThe page says %q", condition, text)
			}
		}
	}
}

func TestPageInChromium(t *testing.T) {
	ctx := startChromium(t)
	m, err := Listen(":0", Config{Program: "rxd"})
	must(t, err)
	defer func() { must(t, m.Close()) }()
	l := newLink(t, m)
	console := chromedp.Console(ctx)
	must(t, chromedp.Do(ctx, chromedp.EmulateViewport(1366, 768), chromedp.Navigate(m.URL())))

	until := waiter(t, ctx)
	// Samples keep coming, however long the browser takes to start: without them the radio counts as stalled.
	idle := func() { m.Samples([][]complex64{{1}, {1}}); m.Receiving(l.summary, nil, nil) }
	until(`$("status").textContent == "Searching"`, idle)
	until(`Math.abs(number("snr") - 28) < 1.5 && Math.abs(number("x") + 4.8) < 0.5 && number("goodput") > 1 &&
		["sphere", "feed-v", "feed-h", "profile", "snr-chart"].every((id) => bluePixels(id) > 10)`, func() { l.send(t, 4, 28) })

	const markup = "<img src=x> too low"
	before := l.summary.FramesOK
	until(fmt.Sprintf(`Math.abs(number("snr") - 18) < 1.5 && number("frames") > %d && $("diagnosis").textContent == %q`, before, markup),
		func() { l.send(t, 4, 18, modem.Finding{Cause: modem.LowSNR, Text: markup}) })

	// Paused, the picture changes only by being turned.
	must(t, chromedp.Do(ctx, chromedp.Click("#pause")))
	until(`window.still = $("sphere").toDataURL()`, idle)
	must(t, chromedp.Do(ctx, chromedp.DragAndDrop("#sphere", "#feed-v", chromedp.NodeVisible)))
	until(`$("status").textContent == "Paused" && $("sphere").toDataURL() != window.still`, idle)
	must(t, chromedp.Do(ctx, chromedp.SendKeys("#sphere", kb.Home)))
	until(`$("sphere").toDataURL() == window.still`, idle)

	must(t, chromedp.Do(ctx, chromedp.Click("#pause"), chromedp.EmulateViewport(360, 560)))
	until(`$("status").textContent != "Paused" && innerWidth == 360 && document.documentElement.scrollWidth <= 360 && says("diagnosis", "too low") &&
		["snr", "x", "diagnosis"].every((id) => $(id).getBoundingClientRect().bottom + scrollY < 560)`,
		func() { l.send(t, 4, 18, modem.Finding{Text: strings.Repeat(markup+" ", 12)}) })

	until(`console.log("end") == undefined`, idle)
	for message, err := range console {
		must(t, err)
		if message.Text == "end" {
			break
		}
		// The test's own reading of pixels draws a hint.
		if !strings.Contains(message.Text, "willReadFrequently") {
			t.Errorf("the console has %v", message)
		}
	}
}

// stage serves whichever daemon is on it, by a clock that only the test moves.
type stage struct {
	daemon  atomic.Pointer[Monitor]
	seconds atomic.Int64
	hung    sync.RWMutex
}

func (s *stage) start(program string) *Monitor {
	m := newMonitor(Config{Program: program}, func() time.Time { return time.Unix(1e9+s.seconds.Load(), 0) })
	s.daemon.Store(m)
	return m
}

func (s *stage) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.hung.RLock()
	defer s.hung.RUnlock()
	s.daemon.Load().handler(true).ServeHTTP(w, r)
}

func TestThePageShowsNothingOldAsLive(t *testing.T) {
	ctx, s := startChromium(t), new(stage)
	l := newLink(t, s.start("rxd"))
	server := httptest.NewServer(s)
	defer server.Close()
	must(t, chromedp.Do(ctx, chromedp.Navigate(server.URL)))
	until, nothing := waiter(t, ctx), func() {}
	second := func(frames int, findings ...modem.Finding) func() {
		return func() { s.seconds.Add(1); l.send(t, frames, 28, findings...) }
	}
	const healthy = `says("status", "Receiving") && number("snr") > 25 && !dim($("snr")) && $("diagnosis").children.length == 0 && number("errors") == 0`

	t.Log("sparse traffic")
	until(healthy+` && $("goodput").textContent == "8\u00a0kbit/s"`, second(1))

	t.Log("a cause comes and goes")
	until(`says("status", "Faults") && $("diagnosis").textContent == "clipping"`, second(1, modem.Finding{Text: "clipping"}))
	second(1)()
	until(healthy, nothing)

	t.Log("gaps")
	until(`says("status", "Losing") && says("diagnosis", "lost samples") && number("errors") > 0.1 && $("errors").className == "warn"`, func() {
		l.sent, l.summary.Gaps, l.summary.FramesMissed = l.sent+1, l.summary.Gaps+1, l.summary.FramesMissed+1
		second(2)()
	})
	until(healthy, second(1))

	t.Log("the process hangs")
	s.hung.Lock()
	func() {
		defer s.hung.Unlock()
		until(`says("status", "Not responding") && dim($("snr")) && dim($("goodput"))`, nothing)
	}()
	until(healthy, second(1))

	t.Log("the receiver hangs, and the server goes on")
	s.seconds.Add(3)
	until(`says("status", "Stalled") && dim($("goodput")) && $("levels").children.length == 0`, nothing)
	until(healthy+` && $("levels").children.length == 2`, second(1))

	t.Log("the samples stop")
	until(`dim($("snr")) && $("levels").children.length == 0 && number("goodput") == 0`, second(0))

	t.Log("restart")
	until(healthy, second(1))
	s.start("rxd")
	until(`says("status", "Searching") && ["snr", "x", "cfo", "frames", "goodput"].every((id) => $(id).textContent == "–")`, nothing)

	t.Log("txd")
	txd := s.start("txd")
	txd.Transmitting(Sent{Dropped: 7, Blocked: 3 * time.Second})
	until(`says("status", "Blocked") && number("sent-dropped") == 7 && says("diagnosis", "dropped")`, nothing)
}
