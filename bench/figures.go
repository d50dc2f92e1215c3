package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/sigmf"
)

const sampleBytes = 2 * 8 // two channels of cf32

// Files are streamed throughout: on Linux, a child's peak memory is never
// reported as less than this process's.

func (b *bench) writePayload(size int) error {
	f, err := os.Create(b.path("payload"))
	if err != nil {
		return err
	}
	_, err = io.CopyN(f, rand.NewChaCha8([32]byte{}), int64(size))
	return cmp.Or(err, f.Close())
}

// delivered returns an error unless the output equals the payload.
func (b *bench) delivered() error {
	files, err := run.HashInputs([]string{b.path("payload"), b.path("output")})
	if err != nil || files[0].SHA256 == files[1].SHA256 {
		return err
	}
	return errors.New("the payload did not arrive intact")
}

func (b *bench) recordingFiles() []string {
	return []string{b.path("air.sigmf-data"), b.path("air.sigmf-meta")}
}

func (b *bench) recordedMsamples() (float64, error) {
	info, err := os.Stat(b.recordingFiles()[0])
	if err != nil {
		return 0, err
	}
	return float64(info.Size()) / sampleBytes / 1e6, nil
}

// record sends size bytes through hwsim, at 20 dB and with the offsets of two
// crystals 12 ppm apart at 2.45 GHz.
func (b *bench) record(size int) error {
	if err := cmp.Or(b.writePayload(size), remove(b.recordingFiles()...)); err != nil {
		return err
	}
	_, _, err := b.run(b.program("polarsk", "loopback", "--input", b.path("payload"), "--record", b.path("air"),
		"--set", "sim.snr_db=20", "--set", "sim.cfo_hz=30e3", "--set", "sim.clock_ppm=12"))
	return err
}

func (b *bench) rxd(bin string, cores int) command {
	return command{cores: cores, args: []string{filepath.Join(bin, "rxd"), "--radio", "sigmf:" + b.path("air"), "--output", b.path("output")}}
}

func (b *bench) replay(bin string, cores int) (usage, error) {
	u, err := b.median(b.rxd(bin, cores), b.path("output"))
	if err != nil {
		return u, err
	}
	return u, b.delivered()
}

func (b *bench) receive() error {
	if err := b.record(b.payloadBytes / 10); err != nil {
		return err
	}
	short, err1 := b.replay(b.bin, 2)
	msamples, err2 := b.recordedMsamples()
	if err := cmp.Or(err1, err2); err != nil {
		return err
	}
	if b.portable != "" {
		u, err := b.replay(b.portable, 2)
		if err != nil {
			return err
		}
		defer b.row("rxd without AVX2, two cores", fmt.Sprintf("%.1f Msample/s", msamples/u.wall))
	}

	if err := b.record(b.payloadBytes); err != nil {
		return err
	}
	one, err1 := b.replay(b.bin, 1)
	two, err2 := b.replay(b.bin, 2)
	msamples, err3 := b.recordedMsamples()
	if err := cmp.Or(err1, err2, err3); err != nil {
		return err
	}
	mbits := 8 * float64(b.payloadBytes) / 1e6
	b.row("rxd payload, one core", fmt.Sprintf("%.1f Mbit per CPU-second", mbits/one.cpu), b.liquid.versus("rx_mbps", mbits/one.cpu))
	b.row("rxd payload, two cores", fmt.Sprintf("%.1f Mbit per CPU-second", mbits/two.cpu), b.liquid.versus("rx_mbps", mbits/two.cpu))
	b.row("rxd, one core", fmt.Sprintf("%.1f Msample/s", msamples/one.wall),
		b.liquid.versus("rx_msps", msamples/one.wall), b.gnuRadio.versus("chain_msps", msamples/one.wall))
	b.row("rxd, two cores", fmt.Sprintf("%.1f Msample/s", msamples/two.wall))
	b.row("rxd on ten times the input", fmt.Sprintf("%.1f times as long", two.wall/short.wall))
	b.row("rxd peak memory", fmt.Sprintf("%.0f MB; %.0f MB on ten times the input", short.peakMB, two.peakMB))
	return nil
}

// recordNoise replaces the recording with as many samples of noise.
func (b *bench) recordNoise() error {
	msamples, err := b.recordedMsamples()
	if err != nil {
		return err
	}
	device, err := sigmf.Open(b.path("air"), sigmf.Options{})
	if err = cmp.Or(err, remove(b.recordingFiles()...)); err != nil {
		return err
	}
	w, err := device.Create(rf.Config{Channels: 2, SampleRateHz: 2e6})
	if err != nil {
		return err
	}
	noise, block := hwsim.NewNoise(1, 0), simd.Rows[complex64](nil, 2, 1<<14)
	for n := 0; n < int(msamples*1e6) && err == nil; n += len(block[0]) {
		noise.Fill(block[0], 0.005)
		noise.Fill(block[1], 0.005)
		err = w.Write(b.ctx, block)
	}
	return cmp.Or(err, w.Close())
}

func (b *bench) search() error {
	if err := b.recordNoise(); err != nil {
		return err
	}
	c := b.rxd(b.bin, 1)
	c.exitStatus = 3 // no frame found
	u, err1 := b.median(c, b.path("output"))
	msamples, err2 := b.recordedMsamples()
	if err := cmp.Or(err1, err2); err != nil {
		return err
	}
	b.row("rxd searching noise, one core", fmt.Sprintf("%.1f Msample/s", msamples/u.wall), b.liquid.versus("idle_msps", msamples/u.wall))
	return nil
}

func (b *bench) transmit() error {
	u, err1 := b.median(b.program("txd", "--input", b.path("payload"), "--radio", "sigmf:"+b.path("air")), b.recordingFiles()...)
	msamples, err2 := b.recordedMsamples()
	if err := cmp.Or(err1, err2, remove(b.recordingFiles()...)); err != nil {
		return err
	}
	b.row("txd into a recording", fmt.Sprintf("%.1f Msample per CPU-second", msamples/u.cpu), b.liquid.versus("tx_msps", msamples/u.cpu))
	return nil
}

func (b *bench) loopback() error {
	output, summary := b.path("output"), b.path("summary.json")
	u, err := b.median(b.program("polarsk", "loopback", "--input", b.path("payload"), "--output", output, "--summary", summary), output, summary)
	if err != nil {
		return err
	}
	var s run.Summary
	text, err := os.ReadFile(summary)
	if err = cmp.Or(err, json.Unmarshal(text, &s), b.delivered()); err != nil {
		return err
	}
	b.row("polarsk loopback", fmt.Sprintf("%.1f times real time", float64(s.Samples)/float64(s.SampleRateHz)/u.wall))
	return nil
}

// goBenchmark returns the median of one metric of one Go benchmark.
func (b *bench) goBenchmark(pkg, pattern, unit string) (float64, error) {
	out, _, err := b.run(command{args: []string{cmp.Or(os.Getenv("GO"), "go"), "test", pkg, "-run", "^$", "-bench", pattern, "-count", strconv.Itoa(b.runs)}})
	if err != nil {
		return 0, err
	}
	var values []float64
	for _, match := range regexp.MustCompile(`([0-9.]+) `+unit).FindAllStringSubmatch(out, -1) {
		value, err := strconv.ParseFloat(match[1], 64)
		if err != nil {
			return 0, err
		}
		values = append(values, value)
	}
	if len(values) != b.runs {
		return 0, fmt.Errorf("%s in %s gave %d figures in %s, not %d", pattern, pkg, len(values), unit, b.runs)
	}
	return middle(values), nil
}

func (b *bench) kernels() error {
	const points, symbols = 5, 4e6
	detect, err1 := b.goBenchmark("./polarsk", "Detect/sd/K2M8-fixed/hard", "Msymbol/s")
	ldpc, err2 := b.goBenchmark("./fec", "Decode10Iterations", "Mbit/s")
	ber, err3 := b.median(b.program("polarsk", "ber", "--snr", fmt.Sprintf("0:5:%d", 5*(points-1)), "--symbols", fmt.Sprint(symbols)))
	if err := cmp.Or(err1, err2, err3); err != nil {
		return err
	}
	b.row("hard sd, K=2, M=8, fixed channel", fmt.Sprintf("%.0f Msymbol/s", detect))
	b.row("LDPC 1944, rate 1/2, 10 iterations", fmt.Sprintf("%.0f Mbit/s", ldpc), b.gnuRadio.versus("viterbi_mbps", ldpc))
	b.row("polarsk ber", fmt.Sprintf("%.1f Msymbol per CPU-second", points*symbols/1e6/ber.cpu))
	return nil
}
