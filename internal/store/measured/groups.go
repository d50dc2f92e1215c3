package measured

import (
	"strings"

	"golang.org/x/text/unicode/norm"
)

// slabMatrices are allocated together, so that a large file leaves no garbage behind.
const slabMatrices = 4096

// groups collects matrices of one size into positions, in order of first appearance.
// Names that differ only in letter case, Unicode form or a full stop are one position.
type groups struct {
	slabs   []slab
	rows    int
	names   []string
	index   map[string]int32
	latest  string
	current int32
	count   int
	entries responseEntries // of a CSV of responses, which has no positions until it ends
}

type slab struct {
	rows     Matrix
	position []int32
}

// add copies h.
func (g *groups) add(name string, h Matrix) {
	if g.count == 0 {
		g.index, g.rows = map[string]int32{}, len(h)
	}
	if g.count == 0 || name != g.latest {
		key := strings.TrimRight(strings.ToLower(norm.NFKC.String(name)), ".")
		if _, known := g.index[key]; !known {
			g.index[key], g.names = int32(len(g.names)), append(g.names, name)
		}
		g.latest, g.current = name, g.index[key]
	}
	if g.count%slabMatrices == 0 {
		g.slabs = append(g.slabs, slab{make(Matrix, 0, slabMatrices*g.rows), make([]int32, 0, slabMatrices)})
	}
	s := &g.slabs[len(g.slabs)-1]
	s.rows, s.position = append(s.rows, h...), append(s.position, g.current)
	g.count++
}

func (g *groups) positions() []Position {
	sizes := make([]int32, len(g.names))
	for _, s := range g.slabs {
		for _, i := range s.position {
			sizes[i]++
		}
	}
	positions, all := make([]Position, len(g.names)), make([]Matrix, g.count)
	for i, size := range sizes {
		positions[i], all = Position{Name: g.names[i], Matrices: all[:0:size]}, all[size:]
	}
	for _, s := range g.slabs {
		for n, i := range s.position {
			positions[i].Matrices = append(positions[i].Matrices, s.rows[n*g.rows:][:g.rows:g.rows])
		}
	}
	return positions
}
