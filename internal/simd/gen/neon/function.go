package main

import (
	"cmp"
	"fmt"
	"go/token"
	"go/types"
	"log"
	"slices"
	"strings"
)

// function is one kernel. It has no frame and calls nothing.
type function struct {
	name, signature string
	offsets         map[string]int // of the arguments, by the names that go vet expects
	argumentBytes   int
	constants       gp
	code            []instruction
	loops           [][2]int // the first and last instruction of each, inner loops first
	labels          int
	straight        int // where the code after the last label or branch begins
}

// current is the function being written.
var current *function

// instruction is a word and its mnemonic, or else a line for Go's assembler. Registers
// among the operands print as their numbers.
type instruction struct {
	word     uint32
	format   string
	operands []any
}

func (in instruction) String() string {
	text, word := fmt.Sprintf(in.format, in.operands...), in.word
	switch {
	case strings.HasSuffix(text, ":"):
		return "\n" + text
	case word == 0:
		return "\t" + text
	}
	for _, operand := range in.operands {
		if f, ok := operand.(field); ok {
			word |= uint32(f.resolved().number) << f.shift
		}
	}
	return fmt.Sprintf("\tWORD $0x%08x // %s", word, text)
}

func emit(word uint32, format string, operands ...any) {
	current.code = append(current.code, instruction{word, format, operands})
}

func line(format string, operands ...any) { emit(0, format, operands...) }

// kernel writes a function. signature follows the name, as in Go.
func kernel(name, signature string, body func()) {
	current = &function{name: name, signature: signature}
	current.layOutArguments()
	body()
	line("RET")
	if current.constants.register != nil {
		current.code = slices.Insert(current.code, 0,
			instruction{0, "MOVD $%sConstants<>(SB), R%v", []any{family.name, current.constants}})
		for i, loop := range current.loops {
			current.loops[i] = [2]int{loop[0] + 1, loop[1] + 1}
		}
	}
	current.allocate()
	family.functions = append(family.functions, current)
}

func (f *function) layOutArguments() {
	parsed, err := types.Eval(token.NewFileSet(), nil, token.NoPos, "func"+f.signature)
	if err != nil {
		log.Fatalf("%s: %v", f.name, err)
	}
	signature, sizes := parsed.Type.(*types.Signature), types.SizesFor("gc", "arm64")
	f.offsets = map[string]int{}
	place := func(name string, t types.Type, align int) {
		at := (f.argumentBytes + align - 1) / align * align
		for suffix, within := range map[string]int{"": 0, "_base": 0, "_len": 8, "_real": 0, "_imag": 4} {
			f.offsets[name+suffix] = at + within
		}
		f.argumentBytes = at + int(sizes.Sizeof(t))
	}
	for p := range signature.Params().Variables() {
		place(p.Name(), p.Type(), int(sizes.Alignof(p.Type())))
	}
	for result := range signature.Results().Variables() {
		place(cmp.Or(result.Name(), "ret"), result.Type(), 8)
	}
}

func slot(name string) string {
	offset, ok := current.offsets[name]
	if !ok {
		log.Fatalf("%s has no argument %s", current.name, name)
	}
	return fmt.Sprintf("%s+%d(FP)", name, offset)
}

func argument(name string) gp { return compute("MOVD %s", slot(name)) }

func base(slice string) gp { return argument(slice + "_base") }

func length(slice string) gp { return argument(slice + "_len") }

// floatArgument returns the argument in every lane.
func floatArgument(name string) vec {
	v := newVec()
	line("FMOVS %s, F%v", slot(name), v)
	return dup(v.lane(0))
}

// compute emits a scalar instruction, whose last operand is the new register it returns.
func compute(format string, operands ...any) gp {
	r := newGP()
	line(format+", R%v", append(operands, r)...)
	return r
}

func clone(r gp) gp { return compute("MOVD R%v", r) }

func offset(p gp, bytes int) gp { return compute("ADD $%d, R%v", bytes, p) }

func advance(bytes int, pointers ...gp) {
	for _, p := range pointers {
		line("ADD $%d, R%v", bytes, p)
	}
}
