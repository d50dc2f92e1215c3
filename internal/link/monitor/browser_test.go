package monitor

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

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

func TestPageInChromium(t *testing.T) {
	ctx := startChromium(t)
	m, err := Listen(":0", Config{Program: "rxd"})
	must(t, err)
	defer func() { must(t, m.Close()) }()
	l := newLink(t, m)
	console := chromedp.Console(ctx)
	must(t, chromedp.Do(ctx, chromedp.EmulateViewport(1366, 768), chromedp.Navigate(m.URL())))

	// until keeps calling feed until a JavaScript condition holds.
	until := func(condition string, feed func()) {
		t.Helper()
		script := fmt.Sprintf(`{
			const $ = (id) => document.getElementById(id), number = (id) => parseFloat($(id).textContent.replace("−", "-"));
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
				t.Fatalf("never true: %s\n%s", condition, text)
			}
		}
	}
	idle := func() { m.Receiving(l.summary, nil, nil) }
	until(`$("status").textContent == "Searching"`, idle)
	until(`Math.abs(number("snr") - 28) < 1.5 && Math.abs(number("x") + 4.8) < 0.5 && number("goodput") > 1 &&
		["sphere", "feed-v", "feed-h", "snr-chart"].every((id) => bluePixels(id) > 10)`, func() { l.send(t, 4, 28) })

	const markup = "<img src=x> too low"
	before := l.summary.FramesOK
	until(fmt.Sprintf(`Math.abs(number("snr") - 18) < 1.5 && number("frames") > %d && $("diagnosis").textContent == %q`, before, markup),
		func() { l.send(t, 4, 18, modem.Finding{Cause: modem.LowSNR, Text: markup}) })

	// Paused, the picture changes only by being turned.
	must(t, chromedp.Do(ctx, chromedp.Click("#pause")))
	until(`window.still = $("sphere").toDataURL()`, idle)
	must(t, chromedp.Do(ctx, chromedp.DragAndDrop("#sphere", "#feed-v", chromedp.NodeVisible)))
	until(`$("status").textContent == "Paused" && $("sphere").toDataURL() != window.still`, idle)

	must(t, chromedp.Do(ctx, chromedp.Click("#pause"), chromedp.EmulateViewport(360, 740)))
	until(`$("status").textContent != "Paused" && innerWidth == 360 && document.documentElement.scrollWidth <= 360`, idle)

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
