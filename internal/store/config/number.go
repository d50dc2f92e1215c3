package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Hz is a frequency or a rate. As text it takes an SI prefix and a unit.
type Hz float64

var hzPattern = regexp.MustCompile(`^(.*?[0-9.])\s*([kmg]?)\s*(?:hz|sps|s/s|sa/s|samples?/s|bd|baud|sym/s|symbols?/s)?$`)

// UnmarshalText reads 2450000000, 2.45e9, 2.45GHz, 2450 MHz, 2M and the like.
func (f *Hz) UnmarshalText(text []byte) error {
	s := strings.ToLower(strings.TrimSpace(string(text)))
	if s == "none" || s == "" {
		*f = 0
		return nil
	}
	m := hzPattern.FindStringSubmatch(s)
	if m == nil {
		return fmt.Errorf("%q is not a frequency or rate: write it like 2.45GHz, 2450 MHz, 2.45e9 or 2M", text)
	}
	v, err := parseNumber(m[1])
	if err != nil {
		return err
	}
	// Shifting the decimal exponent keeps 2.45 GHz exact, which a product would not.
	mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', -1, 64), "e")
	e, _ := strconv.Atoi(exponent)
	e += prefixExponent(m[2], string(text))
	if v, err = strconv.ParseFloat(mantissa+"e"+strconv.Itoa(e), 64); err != nil {
		return fmt.Errorf("%q is too large", text)
	}
	*f = Hz(v)
	return nil
}

// prefixExponent returns the power of ten of k, m or g as found in text. People type mhz for
// MHz, so only the exact spelling mHz is millihertz.
func prefixExponent(prefix, text string) int {
	if strings.Contains(text, "mHz") {
		return -3
	}
	return map[string]int{"k": 3, "m": 6, "g": 9}[prefix]
}

// String gives the value with an SI prefix, such as "2.45 GHz".
func (f Hz) String() string {
	v, prefix := float64(f), ""
	for _, p := range []string{"k", "M", "G"} {
		if math.Abs(v) >= 1000 {
			v, prefix = v/1000, p
		}
	}
	return fmt.Sprintf("%.10g %sHz", v, prefix)
}

// Seconds is a length of time. As text it may also be written 50ms or 2m.
type Seconds float64

// UnmarshalText reads a number of seconds or a duration with a unit.
func (s *Seconds) UnmarshalText(text []byte) error { return s.Set(string(text)) }

// Set is UnmarshalText for a command-line flag.
func (s *Seconds) Set(text string) error {
	if d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(text, " ", ""))); err == nil {
		*s = Seconds(d.Seconds())
		return nil
	}
	v, err := parseNumber(text)
	*s = Seconds(v)
	return err
}

func (s *Seconds) String() string { return fmt.Sprint(float64(*s)) }
func (s *Seconds) Type() string   { return "SECONDS" }

// Duration converts s.
func (s Seconds) Duration() time.Duration { return time.Duration(float64(s) * float64(time.Second)) }

// Levels is a list of levels in dB. As text it is START:STEP:STOP or a list.
type Levels []float64

// UnmarshalText reads "0:-2:-20" or "0,-10,-20".
func (l *Levels) UnmarshalText(text []byte) (err error) {
	*l, err = ParseRange(string(text), MaxLevels)
	return err
}

// ParseRange reads START:STEP:STOP, or a list, of at most limit numbers. Each may
// end in dB.
func ParseRange(text string, limit int) ([]float64, error) {
	parts := strings.Split(text, ":")
	isRange := len(parts) > 1
	if !isRange {
		if parts = splitList(text); len(parts) > limit {
			return nil, fmt.Errorf("the list has more than %d values", limit)
		}
	}
	var v []float64
	for _, p := range parts {
		x, err := parseNumber(strings.TrimSuffix(strings.ToLower(strings.TrimSpace(p)), "db"))
		if err != nil {
			return nil, err
		}
		if math.IsInf(x, 0) {
			return nil, fmt.Errorf("%q is not finite", p)
		}
		v = append(v, x)
	}
	if !isRange {
		return v, nil
	}
	if len(v) != 3 || v[1] == 0 {
		return nil, fmt.Errorf("%q is not a range: write START:STEP:STOP with a step that is not 0", text)
	}
	step := math.Copysign(v[1], v[2]-v[0])
	steps := math.Floor((v[2]-v[0])/step + 1e-9)
	if !(steps < float64(limit)) {
		return nil, fmt.Errorf("%q has more than %d values", text, limit)
	}
	values, fine := make([]float64, int(steps)+1), math.Pow10(min(30, max(9, 6-int(math.Log10(math.Abs(step))))))
	for i := range values {
		values[i] = math.Round((v[0]+float64(i)*step)*fine) / fine // 0.3, not 0.30000000000000004
	}
	return values, nil
}

var (
	ambiguousComma = regexp.MustCompile(`^[+-]?[1-9]\d{0,2},\d{3}$`)
	groupedByComma = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`)
	groupedByPoint = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}((\.\d{3}){2,}|(\.\d{3})+,\d+)$`)
	groupedBySpace = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?$`)
	typography     = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "'", " ", "_", "")
)

// parseNumber reads a number with a decimal point or comma and grouped digits.
func parseNumber(text string) (float64, error) {
	s := strings.TrimSpace(typography.Replace(text))
	switch {
	case ambiguousComma.MatchString(s):
		return 0, fmt.Errorf("%q is ambiguous: write %s or %s", text, strings.Replace(s, ",", "", 1), strings.Replace(s, ",", ".", 1))
	case groupedByComma.MatchString(s):
		s = strings.ReplaceAll(s, ",", "")
	case groupedByPoint.MatchString(s):
		s = strings.ReplaceAll(s, ".", "")
	case groupedBySpace.MatchString(s):
		s = strings.ReplaceAll(s, " ", "")
	}
	v, err := strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	if err != nil || math.IsNaN(v) {
		return 0, fmt.Errorf("%q is not a number", text)
	}
	return v, nil
}

// ParseInteger reads a whole number, which may be written like 1e4 or 10 000.
func ParseInteger(text string) (int64, error) {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n, nil
	}
	v, err := parseNumber(text)
	switch {
	case err != nil:
		return 0, err
	case v != math.Trunc(v):
		return 0, fmt.Errorf("%s is not a whole number", text)
	case math.Abs(v) > 1<<53:
		return 0, fmt.Errorf("%s is too large", text)
	}
	return int64(v), nil
}

// splitList cuts at semicolons if there are any, so that the items may have
// decimal commas, and at commas otherwise.
func splitList(text string) []string {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	separator := ","
	if strings.Contains(text, ";") {
		separator = ";"
	}
	var items []string
	for item := range strings.SplitSeq(text, separator) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}
