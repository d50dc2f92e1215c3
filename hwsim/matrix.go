package hwsim

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

// Matrix is a flat channel, indexed [receive][transmit] with V before H. As
// text, semicolons part the rows and a comma the two entries: "1, 0.3j; 0, 1".
type Matrix [][2]complex128

// MarshalText writes text that UnmarshalText reads back exactly.
func (m Matrix) MarshalText() ([]byte, error) {
	entry := func(v complex128) string {
		return strings.ReplaceAll(strings.Trim(strconv.FormatComplex(v, 'g', -1, 128), "()"), "i", "j")
	}
	rows := make([]string, len(m))
	for i, row := range m {
		rows[i] = entry(row[0]) + ", " + entry(row[1])
	}
	return []byte(strings.Join(rows, "; ")), nil
}

// UnmarshalText takes i or j as the imaginary unit. Empty text is no matrix.
func (m *Matrix) UnmarshalText(text []byte) error {
	const example = `write it like "1, 0.3j; 0.2-0.1j, 1"`
	s := strings.TrimSuffix(strings.Join(strings.Fields(strings.ToLower(string(text))), ""), ";")
	if s == "" {
		*m = nil
		return nil
	}
	if rows := strings.Count(s, ";") + 1; rows > maxChannels {
		return fmt.Errorf("the matrix has %d rows; it takes at most %d", rows, maxChannels)
	}
	var parsed Matrix
	for line := range strings.SplitSeq(s, ";") {
		if strings.Count(line, ",") != 1 {
			return fmt.Errorf("row %d of the matrix needs two entries; %s", len(parsed)+1, example)
		}
		var row [2]complex128
		for t, entry := range strings.Split(line, ",") {
			v, err := textfile.ParseComplex(entry)
			if err != nil {
				return fmt.Errorf("%.40q in the matrix is not a complex number; %s", entry, example)
			}
			row[t] = v
		}
		parsed = append(parsed, row)
	}
	if err := checkMatrix(parsed); err != nil {
		return fmt.Errorf("the matrix %w", err)
	}
	*m = parsed
	return nil
}
