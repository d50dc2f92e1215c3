#!/usr/bin/env bash
# usage: fuzz.sh DURATION TAGS
# Runs every fuzz target in turn. A failing input is saved under the package's
# testdata/fuzz, where it becomes a test.
set -euo pipefail
go=${GO:-go}

targets=$("$go" test -tags "$2" -list '^Fuzz' ./... |
	awk '/^Fuzz/ { names[n++] = $1 } /^ok/ { while (n) print $2, names[--n] }')
status=0
while read -r package target; do
	echo "== $package $target"
	"$go" test -tags "$2" -run '^$' -fuzz "^$target\$" -fuzztime "$1" -fuzzminimizetime 20x "$package" </dev/null | grep -v '^fuzz: elapsed' || status=1
done <<<"$targets"
exit $status
