package transfer

import "slices"

// maxHeld frames of others, with none of the followed transfer among them, show that it has gone.
const maxHeld = 64

// Arrival is a frame at the Gate, with whatever its user needs to go on with it.
type Arrival[T any] struct {
	Frame
	// The frame starts at stream sample Sample, and is Samples long.
	Sample, Samples int64
	Item            T
}

// Gate tells a transmitter that has started from a stray frame, such as a neighbour's. It
// holds back the frames of a new transfer until they bear each other out, and the transfer
// under way has been silent for a while. If that speaks first, they were strays.
type Gate[T any] struct {
	// Assembler is the one that Admit feeds.
	Assembler *Assembler
	// GraceSamples is that while, on top of two frames.
	GraceSamples int64
	// Admit takes the frames that belong, in order.
	Admit func(Arrival[T])
	// Keep returns a copy of an arrival that shares no memory with it.
	Keep func(Arrival[T]) Arrival[T]
	// Strays counts the frames turned away, other than End frames.
	Strays int64

	following uint32
	begun     bool
	samples   int64 // of the last frame followed
	held      []Arrival[T]
}

// Add takes the next frame off the air.
func (g *Gate[T]) Add(f Arrival[T]) {
	g.Expire(f.Sample)
	if !g.pass(f) {
		g.held = append(g.held, g.Keep(f))
		g.review(false, false)
	}
}

// pass admits f if its transfer is known.
func (g *Gate[T]) pass(f Arrival[T]) bool {
	switch {
	case g.Assembler.isFinished(f.Transfer):
	case g.begun && f.Transfer == g.following, g.Assembler.isPaused(f.Transfer):
		g.dismiss(len(g.held))
		g.following, g.samples = f.Transfer, f.Samples
	default:
		return false
	}
	g.Admit(f)
	return true
}

// Due reports whether frames are held whose grace is over at this sample.
func (g *Gate[T]) Due(sample int64) bool {
	return len(g.held) > 0 && sample > g.held[0].Sample+2*max(g.samples, g.held[0].Samples)+g.GraceSamples
}

// Expire says that every frame before this sample has been added.
func (g *Gate[T]) Expire(sample int64) {
	if g.Due(sample) {
		g.review(true, false)
	}
}

// Close decides on what is still held.
func (g *Gate[T]) Close() {
	g.review(true, true)
	g.dismiss(len(g.held))
}

func (g *Gate[T]) busy() bool { return g.begun && !g.Assembler.isFinished(g.following) }

// review follows the first held transfer that has earned it.
func (g *Gate[T]) review(silent, closing bool) {
	for silent = silent || len(g.held) > maxHeld; silent || !g.busy(); silent = closing {
		first := slices.IndexFunc(g.held, func(f Arrival[T]) bool { return g.credible(f.Frame, silent, closing) })
		if first < 0 {
			g.dismiss(max(0, len(g.held)-maxHeld))
			return
		}
		g.dismiss(first)
		queue := g.held
		g.held, g.following, g.begun = nil, queue[0].Transfer, true
		for _, f := range queue {
			if !g.pass(f) {
				g.held = append(g.held, f)
			}
		}
	}
}

func (g *Gate[T]) credible(f Frame, silent, closing bool) bool {
	witnesses := 0
	for _, other := range g.held {
		if other.Transfer == f.Transfer {
			witnesses++
		}
	}
	once, current := g.Assembler.cfg.Once, g.Assembler.current
	switch {
	case witnesses > 1 || !f.OK:
		return witnesses > 1
	case g.busy():
		// A paused stream can come back, so trying another costs it nothing.
		return f.Stream && f.Number == 0 && !f.End && current != nil && current.Stream && !once && !closing
	case !g.begun && closing:
		return true // nothing else was heard
	case f.Stream && !once && !g.begun && silent:
		return true // rxd has started between sparse datagrams
	}
	// A pipe may pause after its first frame, and a small file has no other.
	return silent && f.Number == 0 && (!closing || f.Last)
}

func (g *Gate[T]) dismiss(count int) {
	for _, f := range g.held[:count] {
		if !f.End {
			g.Strays++
		}
	}
	g.held = slices.Delete(g.held, 0, count)
}
