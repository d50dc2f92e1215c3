package touchstone

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

// header is what the option line and the keywords say about the data.
type header struct {
	hasOptions bool
	unitHz     float64
	format     format
	shape      shape
	order      twoPortOrder
	stated     int // [Number of Frequencies]
}

type shape uint8

const (
	full shape = iota
	lower
	upper
)

type twoPortOrder uint8

const (
	unstated twoPortOrder = iota
	columnFirst
	rowFirst
)

var (
	units   = map[string]float64{"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
	formats = map[string]format{"ma": magnitudeAngle, "db": decibelAngle, "ri": realImaginary}
	shapes  = map[string]shape{"full": full, "lower": lower, "upper": upper}
	orders  = map[string]twoPortOrder{"21_12": columnFirst, "12_21": rowFirst}
)

// options reads what follows the #, in any order. Only the first such line counts.
func (p *parser) options(line string) error {
	if p.hasOptions {
		return nil
	}
	if len(p.FrequenciesHz)+len(p.point) > 0 {
		return errors.New("the option line comes after data: move it to the top, and put ! before any title")
	}
	p.hasOptions = true
	if !strings.ContainsFunc(strings.TrimSpace(line), isSeparator) {
		line = strings.ReplaceAll(line, ",", " ")
	}
	var ohms []float64
	afterR := false
	for word := range strings.FieldsFuncSeq(strings.ToLower(line), isSeparator) {
		word = strings.Trim(word, ",")
		unit, isUnit := units[word]
		form, isFormat := formats[word]
		switch {
		case isUnit:
			p.unitHz = unit
		case isFormat:
			p.format = form
		case word == "s" || word == "" || word == "ohm" || word == "ohms":
		case word == "y" || word == "z" || word == "h" || word == "g":
			return fmt.Errorf("the file holds %s parameters, and only S parameters are read: export it as S", strings.ToUpper(word))
		case word == "r":
			afterR = true
		default:
			// Tools write R 50.0 even where the data has decimal commas.
			value, joined := strings.CutPrefix(word, "r")
			x, err := new(textfile.Numbers).Parse(value)
			if afterR = afterR || joined; err != nil || !afterR || len(ohms) == maxPorts {
				return fmt.Errorf("%.40q does not belong on the option line, which looks like # GHz S MA R 50 (comments start with !)", word)
			}
			ohms = append(ohms, x)
		}
	}
	if len(p.ReferenceOhms) == 0 {
		p.ReferenceOhms = ohms
	}
	return nil
}

// keyword reads a version 2 line such as [Number of Ports] 4.
func (p *parser) keyword(line string) error {
	name, value, closed := strings.Cut(strings.ToLower(line[1:]), "]")
	name, value = strings.NewReplacer(" ", "", "\t", "", "_", "", "-", "").Replace(name), strings.TrimFunc(value, isSeparator)
	if p.section == inInformation {
		if name == "endinformation" {
			p.section = inHeader
		}
		return nil
	}
	switch {
	case !closed:
		return fmt.Errorf("%.40q lacks its closing ]", line)
	case p.section == inReference:
		return fmt.Errorf("[Reference] has %d values for %d ports", len(p.ReferenceOhms), p.Ports)
	case name == "end":
		p.section = atEnd
		return nil
	case name == "noisedata":
		p.section = inNoise
		return nil
	case p.section != inHeader:
		return fmt.Errorf("%.40q comes after the data has begun: move it before [Network Data]", line)
	}
	var err error
	known := true
	switch name {
	case "version":
		p.Version = 2
		known = value == "2" || strings.HasPrefix(value, "2.") || strings.HasPrefix(value, "2,")
	case "numberofports":
		p.Ports, err = parseCount(value, maxPorts)
	case "numberoffrequencies":
		p.stated, err = parseCount(value, maxValues)
	case "twoportdataorder":
		p.order, known = orders[value]
	case "matrixformat":
		p.shape, known = shapes[value]
	case "reference":
		if p.Ports == 0 {
			return errors.New("[Reference] comes before [Number of Ports]")
		}
		if err = p.split(value); err == nil {
			p.section, p.ReferenceOhms = inReference, nil
			err = p.addReferences(p.values)
		}
	case "mixedmodeorder":
		return errors.New("the file holds mixed-mode data: export single-ended S parameters")
	case "begininformation":
		p.section = inInformation
	case "networkdata":
		err = p.beginData()
	case "numberofnoisefrequencies":
	default:
		known = false
	}
	if !known {
		return fmt.Errorf("%.60q is not a keyword and value of Touchstone 2.0 or 2.1 that can be read", line)
	}
	return err
}

func parseCount(text string, limit int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > limit {
		return 0, fmt.Errorf("%.40q is not a count from 1 to the limit of %d", text, limit)
	}
	return n, nil
}

// addReferences takes impedances until there is one for each port.
func (p *parser) addReferences(ohms []float64) error {
	p.ReferenceOhms = append(p.ReferenceOhms, ohms...)
	if len(p.ReferenceOhms) > p.Ports {
		return fmt.Errorf("[Reference] has %d values for %d ports", len(p.ReferenceOhms), p.Ports)
	}
	if len(p.ReferenceOhms) == p.Ports {
		// Like the option line, these need not share the data's decimal mark.
		p.section, p.numbers = inHeader, textfile.Numbers{}
	}
	return nil
}
