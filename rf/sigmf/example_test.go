package sigmf_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/sigmf"
)

// Record V and H with a gap, and play them back.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "sigmf")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	ctx := context.Background()

	device, err := sigmf.Open(filepath.Join(dir, "capture"), sigmf.Options{})
	check(err)
	w, err := device.Create(rf.Config{Channels: 2, SampleRateHz: 2e6})
	check(err)
	check(w.Write(ctx, [][]complex64{{1, 1i}, {0, 0}}))
	w.Gap(500)
	check(w.Write(ctx, [][]complex64{{0}, {-1}}))
	check(w.Close())

	source, err := device.OpenSource(ctx, rf.Config{})
	check(err)
	buf := [][]complex64{make([]complex64, 8), make([]complex64, 8)}
	for range 2 {
		n, gap, err := source.Read(ctx, buf)
		check(err)
		fmt.Println("lost", gap.Samples, "V", buf[0][:n], "H", buf[1][:n])
	}
	check(source.Close())
	// Output:
	// lost 0 V [(1+0i) (0+1i)] H [(0+0i) (0+0i)]
	// lost 500 V [(0+0i)] H [(-1+0i)]
}
