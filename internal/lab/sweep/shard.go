package sweep

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/store/run"
)

const (
	// MaxShards is the most shards that a sweep can be cut into.
	MaxShards = 10000
	// maxFileBytes is the size of the largest shard file that is read.
	maxFileBytes = 256 << 20

	fileFormat  = "polarsk-shard"
	fileVersion = 1
)

// Shard is part Index, from 1, of Count. The zero value is the whole sweep.
// A pointer to it is a command-line flag.
type Shard struct{ Index, Count int }

// IsWhole tells whether no shard was asked for.
func (s Shard) IsWhole() bool { return s.Count == 0 }

func (s Shard) String() string {
	if s.IsWhole() {
		return ""
	}
	return fmt.Sprintf("%d/%d", s.Index, s.Count)
}

// Set parses "I/N". 0/N is another name for N/N, so that a job array may count
// from 0 or from 1.
func (s *Shard) Set(text string) error {
	left, right, _ := strings.Cut(text, "/")
	i, errI := strconv.Atoi(strings.TrimSpace(left))
	n, errN := strconv.Atoi(strings.TrimSpace(right))
	if errI != nil || errN != nil || n < 1 || n > MaxShards || i < 0 || i > n {
		return fmt.Errorf("a shard is I/N, such as 2/8, with I from 1 to N and N up to %d", MaxShards)
	}
	*s = Shard{cmp.Or(i, n), n}
	return nil
}

// Type names the flag's value in help text.
func (Shard) Type() string { return "I/N" }

// MarshalText implements encoding.TextMarshaler.
func (s Shard) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Shard) UnmarshalText(text []byte) error { return s.Set(string(text)) }

// firstBlock shifts from point to point, which evens out the shards' work.
func (s Shard) firstBlock(point int) int {
	if s.IsWhole() {
		return 0
	}
	return (s.Index - 1 + point) % s.Count
}

type file struct {
	Format      string          `json:"format"`
	Version     int             `json:"version"`
	Kind        run.Command     `json:"kind"`
	Program     string          `json:"program"`
	Shard       Shard           `json:"shard"`
	Interrupted bool            `json:"interrupted"`
	Spec        json.RawMessage `json:"spec"`
	Points      json.RawMessage `json:"points"`

	path string
}

// encode returns the contents of a shard's file. program is the version of the
// running program.
func encode[S, T any](kind run.Command, program string, shard Shard, spec S, result Result[T]) ([]byte, error) {
	specJSON, errSpec := json.Marshal(spec)
	points, errPoints := json.Marshal(result.Points)
	f := file{Format: fileFormat, Version: fileVersion, Kind: kind, Program: program, Shard: shard, Interrupted: result.Interrupted, Spec: specJSON, Points: points}
	data, err := json.Marshal(f)
	return append(data, '\n'), cmp.Or(errSpec, errPoints, err)
}
