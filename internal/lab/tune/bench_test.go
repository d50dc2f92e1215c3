package tune

import (
	"testing"

	"github.com/polarsk/transceiver/internal/store/config"
)

func BenchmarkBlock(b *testing.B) {
	job := Job{Settings: config.Default(), Grid: DefaultGrid()}
	sp, err := job.prepare(nil)
	if err != nil {
		b.Fatal(err)
	}
	work := sp.newWorker()
	for b.Loop() {
		if _, err := work(b.Context(), 0, 0); err != nil {
			b.Fatal(err)
		}
	}
}
