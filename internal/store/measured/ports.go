package measured

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/polarsk/transceiver/hwsim/touchstone"
	"github.com/polarsk/transceiver/polarsk"
)

// PaperPorts is the port map of the PolarSK paper's measurements, where the
// receive antenna is on ports 1 (H) and 2 (V), and the transmit antenna on ports
// 3 (V) and 4 (H).
const PaperPorts = "S32,S42;S31,S41"

// Parameter is S(Out, In).
type Parameter struct{ Out, In int }

func (p Parameter) String() string {
	if p.Out > 9 || p.In > 9 {
		return fmt.Sprintf("S%d_%d", p.Out, p.In)
	}
	return fmt.Sprintf("S%d%d", p.Out, p.In)
}

// Ports says which S-parameter is each entry of the channel matrix. Naming
// parameters and not ports also fixes the direction, which matters when there
// is an amplifier in the path.
type Ports [][2]Parameter

var parameterPattern = regexp.MustCompile(`^s(?:([1-9])([1-9])|([1-9]\d?)_([1-9]\d?))$`)

// ParsePorts reads a matrix of parameter names row by row, like PaperPorts,
// which the empty string stands for. Ports above 9 are written S10_2.
func ParsePorts(text string) (Ports, error) {
	if strings.TrimSpace(text) == "" {
		text = PaperPorts
	}
	bad := func(why string) (Ports, error) {
		return nil, fmt.Errorf("the port map %.80q %s: list the S-parameters from transmit V and H to receive V, then to receive H, as in %s", text, why, PaperPorts)
	}
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;[]", r) })
	if len(words) == 0 || len(words)%4 != 0 || len(words) > 2*polarsk.MaxRows {
		return bad(fmt.Sprintf("needs four entries for each of 1 to %d receive antennas", polarsk.MaxRows/2))
	}
	ports := make(Ports, len(words)/2)
	var seen []Parameter
	for i, word := range words {
		m := parameterPattern.FindStringSubmatch(word)
		if m == nil {
			return bad(fmt.Sprintf("has %.20q, which is not an S-parameter", word))
		}
		out, _ := strconv.Atoi(m[1] + m[3]) // the pattern admits only digits
		in, _ := strconv.Atoi(m[2] + m[4])
		p := Parameter{out, in}
		if out == in {
			return bad(fmt.Sprintf("has %s, which is a reflection", p))
		}
		if slices.Contains(seen, p) {
			return bad(fmt.Sprintf("has %s twice", p))
		}
		ports[i/2][i%2], seen = p, append(seen, p)
	}
	return ports, nil
}

func (p Ports) String() string {
	var rows []string
	for _, row := range p {
		rows = append(rows, row[0].String()+","+row[1].String())
	}
	return strings.Join(rows, ";")
}

// Channel returns the network's matrix at each tone, as measured.
func (p Ports) Channel(n *touchstone.Network) ([]Matrix, error) {
	if n.Ports < 4 {
		return nil, fmt.Errorf("a %d-port file is not a dual-polarized channel: measure all four paths in one four-port sweep, or put them in a CSV", n.Ports)
	}
	for _, row := range p {
		for _, s := range row {
			if max(s.Out, s.In) > n.Ports {
				return nil, fmt.Errorf("the port map names %s, but the file has %d ports", s, n.Ports)
			}
		}
	}
	matrices := make([]Matrix, len(n.FrequenciesHz))
	for i := range matrices {
		matrices[i] = make(Matrix, len(p))
		for r, row := range p {
			matrices[i][r] = [2]complex128{n.S(i, row[0].Out, row[0].In), n.S(i, row[1].Out, row[1].In)}
		}
	}
	return matrices, nil
}
