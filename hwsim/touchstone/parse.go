package touchstone

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

type section uint8

const (
	inHeader section = iota
	inReference
	inInformation
	inData
	inNoise
	atEnd
)

// maxStrayLines of text are taken as titles before the data.
const maxStrayLines = 20

// parser holds the state of reading one file.
type parser struct {
	Network
	header
	name    string
	line    int
	section section
	numbers textfile.Numbers
	values  []float64 // of the current line

	pairs      [][]float64 // the numbers of each finished point, without its frequency
	point      []float64   // the numbers so far of an unfinished point
	pointLine  int
	strayLines int
	mixedMode  bool
	repeated   bool
}

func parse(name, text string) (*Network, error) {
	if strings.Contains(text, "\x00") {
		return nil, fmt.Errorf("%s is a binary file: export it from the instrument as Touchstone", name)
	}
	p := &parser{Network: Network{Version: 1}, header: header{unitHz: 1e9}, name: name}
	for line := range strings.Lines(text) {
		p.line++
		if err := p.parseLine(line); err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", name, p.line, err)
		}
	}
	if err := p.finish(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	// Converting last lets a fault late in a large file be refused sooner.
	network := p.Network
	network.s = p.matrices()
	return &network, nil
}

func (p *parser) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, p.name+": "+fmt.Sprintf(format, args...))
}

// mixedModeHint matches how analysers declare balanced ports in a comment.
var mixedModeHint = regexp.MustCompile(`(?i)\bS_?[dc]{2}_?\d\d|mixed[- _]?mode|true[- _]?mode|\bbal-?bal\b|\bbalanced port`)

// maxHintLines bounds the slow search for mixedModeHint.
const maxHintLines = 200

func (p *parser) parseLine(line string) error {
	line, comment, _ := strings.Cut(line, "!")
	if p.line <= maxHintLines && !p.mixedMode && mixedModeHint.MatchString(comment[:min(len(comment), 500)]) {
		p.mixedMode = true
		p.warn("line %d speaks of mixed-mode data, which is read as if it were single-ended: export single-ended S-parameters", p.line)
	}
	// A spreadsheet pads lines with separators, and may quote them.
	line = strings.TrimFunc(line, func(r rune) bool { return isSeparator(r) || r == ',' })
	switch {
	case line == "" || p.section == atEnd:
		return nil
	case line[0] == '[':
		return p.keyword(line)
	case p.section == inInformation || p.section == inNoise:
		return nil
	case line[0] == '#':
		return p.options(line[1:])
	}
	if err := p.split(line); err != nil {
		if !errors.Is(err, textfile.ErrNotNumber) || !p.isTitle(line) {
			return err
		}
		p.numbers = textfile.Numbers{}
		p.strayLines++
		p.warn("line %d (%.40q) is not Touchstone and is skipped as a title", p.line, line)
		return nil
	}
	if p.section == inReference {
		return p.addReferences(p.values)
	}
	return p.data()
}

func isSeparator(r rune) bool { return unicode.IsSpace(r) || r == ';' || r == '"' }

// isTitle reports whether a line that is not all numbers can safely be skipped:
// anything before the option line, and column names just after it.
func (p *parser) isTitle(line string) bool {
	if len(p.FrequenciesHz)+len(p.point) > 0 || p.section == inReference || p.strayLines == maxStrayLines || len(line) > 2000 {
		return false
	}
	return !p.hasOptions || !slices.ContainsFunc(strings.FieldsFunc(line, isSeparator), func(word string) bool {
		return strings.ContainsRune("0123456789+-.", rune(word[0]))
	})
}

// split puts the numbers of a line in p.values. Commas separate numbers where
// nothing else does or a blank follows, and are decimal marks otherwise.
func (p *parser) split(line string) error {
	if !strings.ContainsFunc(line, isSeparator) && strings.Count(line, ",") > 1 {
		line = strings.ReplaceAll(line, ",", " ")
	}
	p.values = p.values[:0]
	for line != "" {
		var word string
		word, line = cutWord(line)
		if word = strings.TrimSuffix(word, ","); word == "" {
			continue
		}
		if len(p.values) > 2*maxPorts*maxPorts {
			return errors.New("the line holds more numbers than any point has: start each point on a new line")
		}
		x, err := p.numbers.Parse(word)
		if err != nil {
			return err
		}
		p.values = append(p.values, x)
	}
	return nil
}

// cutWord cuts line at its first separator.
func cutWord(line string) (word, rest string) {
	for i, r := range line {
		if (r <= '"' || r == ';' || r >= utf8.RuneSelf) && isSeparator(r) {
			return line[:i], line[i+utf8.RuneLen(r):]
		}
	}
	return line, ""
}

// data takes a line of network data.
func (p *parser) data() error {
	if p.section != inData {
		if err := p.beginData(); err != nil {
			return err
		}
	}
	if len(p.values) == 0 {
		return nil
	}
	if len(p.point) == 0 {
		const noiseColumns = 5
		if n := len(p.FrequenciesHz); n > 0 && p.Version == 1 && p.Ports == 2 &&
			len(p.values) == noiseColumns && p.values[0]*p.unitHz <= p.FrequenciesHz[n-1] {
			p.section = inNoise
			return nil
		}
		p.pointLine = p.line
	}
	p.point = append(p.point, p.values...)
	switch want := p.pointSize(); {
	case len(p.point) > want:
		return fmt.Errorf("the point that starts on line %d runs to %d numbers, and %d ports need %d: a number is missing or extra, or the port count is wrong",
			p.pointLine, len(p.point), p.Ports, want)
	case len(p.point) == want:
		return p.addPoint()
	}
	return nil
}

func (p *parser) beginData() error {
	if p.Ports == 0 {
		if p.Version == 2 {
			return errors.New("the data starts before [Number of Ports]")
		}
		if p.Ports = portsInName(p.name); p.Ports == 0 {
			return errors.New("a version 1 file takes its port count from its extension: rename it to end in .s4p, or .s2p for two ports")
		}
		if p.Ports > maxPorts {
			return fmt.Errorf("the extension asks for more ports than the limit of %d", maxPorts)
		}
	}
	if p.Version == 2 && p.Ports == 2 && p.shape == full && p.order == unstated {
		return errors.New("[Two-Port Data Order] is missing, so S21 cannot be told from S12: add it, with 12_21 or 21_12")
	}
	switch len(p.ReferenceOhms) {
	case 0:
		p.ReferenceOhms = slices.Repeat([]float64{50}, p.Ports)
	case 1:
		p.ReferenceOhms = slices.Repeat(p.ReferenceOhms, p.Ports)
	case p.Ports:
	default:
		return fmt.Errorf("there are %d reference impedances for %d ports", len(p.ReferenceOhms), p.Ports)
	}
	p.section = inData
	return nil
}

func (p *parser) pointSize() int {
	if p.shape == full {
		return 1 + 2*p.Ports*p.Ports
	}
	return 1 + p.Ports*(p.Ports+1)
}

func (p *parser) addPoint() error {
	n, hz := p.Ports, p.point[0]*p.unitHz
	// Scaling 2.45 by 1e9 must give a whole number of hertz.
	if whole := math.Round(hz); math.Abs(hz-whole) < 1e-15*hz {
		hz = whole
	}
	if hz < 0 || hz > 1e18 {
		return fmt.Errorf("the point that starts on line %d has the frequency %g Hz", p.pointLine, hz)
	}
	if before := len(p.FrequenciesHz) - 1; before >= 0 && hz < p.FrequenciesHz[before] {
		return fmt.Errorf("the frequency on line %d steps back from %g to %g Hz: sort the points, or check the port count", p.pointLine, p.FrequenciesHz[before], hz)
	} else if before >= 0 && hz == p.FrequenciesHz[before] && !p.repeated {
		p.repeated = true
		p.warn("line %d repeats the frequency %g Hz", p.pointLine, hz)
	}
	if (len(p.pairs)+1)*n*n > maxValues {
		return fmt.Errorf("there are more points than the limit of %d for %d ports: save fewer", maxValues/(n*n), n)
	}
	pairs := slices.Clone(p.point[1:])
	for i := 0; i < len(pairs); i += 2 {
		if p.format.tooLarge(pairs[i], pairs[i+1]) {
			return fmt.Errorf("the pair %g %g is too large for an S-parameter: check the format on the option line", pairs[i], pairs[i+1])
		}
	}
	p.pairs = append(p.pairs, pairs)
	p.FrequenciesHz, p.point = append(p.FrequenciesHz, hz), p.point[:0]
	return nil
}

func (p *parser) finish() error {
	switch {
	case len(p.point) > 0:
		return fmt.Errorf("line %d: the last point has %d of its %d numbers: the file was cut, or it does not have %d ports", p.pointLine, len(p.point), p.pointSize(), p.Ports)
	case len(p.FrequenciesHz) == 0:
		return errors.New("there is no network data: the file is empty or is not Touchstone")
	case p.stated > 0 && p.stated != len(p.FrequenciesHz):
		return fmt.Errorf("[Number of Frequencies] is %d, but there are %d points: the file was cut or edited", p.stated, len(p.FrequenciesHz))
	case p.numbers.Ambiguous() != "":
		return fmt.Errorf("the comma in %q could mark decimals or thousands: use decimal points", p.numbers.Ambiguous())
	case !p.hasOptions && p.strayLines > 0:
		return errors.New("there is text before the data but no option line: add one, such as # GHz S MA R 50")
	case !p.hasOptions:
		p.warn("there is no option line, so GHz, magnitude and angle, and 50 ohm are assumed")
	}
	return nil
}
