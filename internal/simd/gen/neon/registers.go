package main

import (
	"log"
	"slices"
	"strconv"
)

// register is virtual until allocate gives it a number.
type register struct {
	vector      bool
	run         []*register // those that must have successive numbers, this one among them
	merged      *register   // see set
	first, last int         // the instructions between which it is live
	placed      bool
	number      int
}

type (
	vec struct{ *register }
	gp  struct{ *register }
)

const vector = 16 // bytes

// R16 to R18 and R26 up belong to the linker, the platform or Go. Every vector register
// is the caller's to save.
const scalarRegisters, vectorRegisters = 16, 32

func newGP() gp { return gp{new(register)} }

func newVec() vec { return vec{&register{vector: true}} }

// newRun returns n vector registers with successive numbers.
func newRun(n int) []vec {
	vs, run := several(n, newVec), make([]*register, n)
	for i, v := range vs {
		run[i], v.run = v.register, run
	}
	return vs
}

func (r *register) resolved() *register {
	if r.merged != nil {
		return r.merged.resolved()
	}
	return r
}

func (r *register) String() string { return strconv.Itoa(r.resolved().number) }

func (in instruction) registers() (all []*register) {
	for _, operand := range in.operands {
		if r, ok := operand.(interface{ resolved() *register }); ok {
			all = append(all, r.resolved())
		}
	}
	return all
}

// set makes v the value of dst, and v must not be used afterwards. Where it can, it has
// v computed in dst, and emits nothing.
func set(dst, v vec) {
	mentions := func(r vec) func(instruction) bool {
		return func(in instruction) bool { return slices.Contains(in.registers(), r.resolved()) }
	}
	born := slices.IndexFunc(current.code, mentions(v))
	if born < current.straight || v.resolved().run != nil || slices.ContainsFunc(current.code[born+1:], mentions(dst)) {
		movTo(dst, v)
		return
	}
	v.resolved().merged = dst.register
}

// allocate is a linear scan. It never spills.
func (f *function) allocate() {
	var order []*register
	for i, in := range f.code {
		for _, r := range in.registers() {
			if !slices.Contains(order, r) {
				order, r.first = append(order, r), i
			}
			r.last = i
		}
	}
	for _, loop := range f.loops {
		for _, r := range order {
			if r.first < loop[0] && r.last >= loop[0] {
				r.last = max(r.last, loop[1])
			}
		}
	}
	holders := map[bool][]*register{false: make([]*register, scalarRegisters), true: make([]*register, vectorRegisters)}
	for _, r := range order {
		if !r.placed && !r.place(holders[r.vector]) {
			log.Fatalf("%s runs out of registers at instruction %d", f.name, r.first)
		}
	}
}

// place finds numbers for r and its run. Runs fill from the top, where single registers
// leave no gaps.
func (r *register) place(holders []*register) bool {
	run := r.run
	if run == nil {
		run = []*register{r}
	}
	// A vector instruction may overwrite an operand that it is the last to read.
	busy := func(h *register) bool {
		return h != nil && (h.last > r.first || h.last == r.first && (!h.vector || h.first == r.first))
	}
	for i := range len(holders) - len(run) + 1 {
		if r.run != nil {
			i = len(holders) - len(run) - i
		}
		if !slices.ContainsFunc(holders[i:][:len(run)], busy) {
			for j, member := range run {
				holders[i+j], member.number, member.placed = member, i+j, true
			}
			return true
		}
	}
	return false
}
