package main

import (
	"fmt"
	"slices"
)

// Control flow. A value that one turn of a loop hands to the next must be made before
// the loop, and changed with set or in place.

func newLabel(name string) string {
	current.labels++
	return fmt.Sprint(name, current.labels)
}

func mark(label string) {
	line("%s:", label)
	current.straight = len(current.code)
}

// branch emits a jump. condition is all of it but the label.
func branch(label, condition string, operands ...any) {
	line(condition+" %s", append(operands, label)...)
	current.straight = len(current.code)
}

// loop runs body, and does so again while the branch is taken.
func loop(body func(), condition string, operands ...any) {
	label, first := newLabel("loop"), len(current.code)
	mark(label)
	body()
	branch(label, condition, operands...)
	current.loops = append(current.loops, [2]int{first, len(current.code) - 1})
}

// unless skips body if the branch is taken.
func unless(body func(), condition string, operands ...any) {
	label := newLabel("skip")
	branch(label, condition, operands...)
	body()
	mark(label)
}

func ifNotZero(r gp, body func()) { unless(body, "CBZ R%v,", r) }

func either(r gp, notZero, otherwise func()) {
	done := newLabel("done")
	ifNotZero(r, func() {
		notZero()
		branch(done, "B")
	})
	otherwise()
	mark(done)
}

// repeat runs body count times, at least once, and uses count up.
func repeat(count gp, body func()) {
	loop(func() {
		body()
		line("SUB $1, R%v", count)
	}, "CBNZ R%v,", count)
}

// consume runs body for each whole step in left, and leaves the remainder there.
func consume(left gp, step int, body func()) {
	line("SUBS $%d, R%v", step, left)
	unless(func() {
		loop(func() {
			body()
			line("SUBS $%d, R%v", step, left)
		}, "BGE")
	}, "BLT")
	advance(step, left)
}

// together emits n bodies with their instructions taken in turn, which hides latency
// from processors that run in order. The bodies must be straight code, and may share a
// moving pointer only if each uses it once, at the same place.
func together(n int, body func(i int)) {
	first, longest := len(current.code), 0
	bodies := make([][]instruction, n)
	for i := range bodies {
		current.straight = first
		body(i)
		bodies[i], current.code = slices.Clone(current.code[first:]), current.code[:first]
		longest = max(longest, len(bodies[i]))
	}
	for turn := range longest {
		for _, code := range bodies {
			if turn < len(code) {
				current.code = append(current.code, code[turn])
			}
		}
	}
}
