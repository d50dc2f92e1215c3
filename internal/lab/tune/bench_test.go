package tune

import (
	"testing"

	"github.com/polarsk/transceiver/internal/config"
)

func BenchmarkBlock(b *testing.B) {
	job := Job{Settings: config.Default(), Grid: DefaultGrid()}
	_, plan, err := job.prepare(nil)
	if err != nil {
		b.Fatal(err)
	}
	work := plan.NewWorker()
	for b.Loop() {
		if _, err := work(b.Context(), 0, 0); err != nil {
			b.Fatal(err)
		}
	}
}
