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
	# Go now and then takes the end of -fuzztime for a failure. Such a run is made again.
	for _ in 1 2 3; do
		failed=0
		output=$("$go" test -tags "$2" -run '^$' -fuzz "^$target\$" -fuzztime "$1" -fuzzminimizetime 20x "$package" </dev/null) || failed=1
		grep -v '^fuzz: elapsed' <<<"$output" || true
		[[ $output == *$'\n    context deadline exceeded\n'* && $output != *'Failing input'* ]] || break
	done
	((failed == 0)) || status=1
done <<<"$targets"
exit $status
