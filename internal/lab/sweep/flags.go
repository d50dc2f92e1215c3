package sweep

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Count is a whole number from 1 to 1e13. A pointer to it is a command-line flag
// that takes 2000000, 2e6 or 2M.
type Count int64

const maxCount = 1e13

func (c Count) String() string { return strconv.FormatInt(int64(c), 10) }

// Set parses a count.
func (c *Count) Set(text string) error {
	x, err := strconv.ParseFloat(strings.NewReplacer("k", "e3", "K", "e3", "M", "e6", "G", "e9", "_", "", " ", "").Replace(text), 64)
	if valid := err == nil && x >= 1 && x <= maxCount && x == math.Trunc(x); !valid {
		return fmt.Errorf("a count is a whole number from 1 to %g, such as 2000000, 2e6 or 2M", maxCount)
	}
	*c = Count(x)
	return nil
}

// Type names the flag's value in help text.
func (Count) Type() string { return "N" }

// Workers is a number of goroutines, where 0 is one for each core. A pointer to
// it is a command-line flag.
type Workers int

const maxWorkers = 1024

func (w Workers) String() string { return strconv.Itoa(int(w)) }

// Set parses a number of workers.
func (w *Workers) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 || n > maxWorkers {
		return fmt.Errorf("give 1 to %d, or 0 for one on each core", maxWorkers)
	}
	*w = Workers(n)
	return nil
}

// Type names the flag's value in help text.
func (Workers) Type() string { return "N" }
