#!/usr/bin/env bash
# Runs go test with the given arguments, and names the tests that were skipped,
# which go test alone keeps quiet about. With CI=true a skip is a failure. A first
# argument --list names the tests that passed as well.
set -euo pipefail
list=''
[[ ${1:-} != --list ]] || { list=1 && shift; }

"${GO:-go}" test -v "$@" 2>&1 | awk -v ci="${CI:-}" -v list="$list" '
	list && /^(    )?--- PASS/ { sub(/--- PASS: /, ""); sub(/ \(.*/, ""); print; next }
	/^go: / { print; fflush(); next }
	/^(PASS|FAIL)$/ || /^\?/ || /^ *--- PASS/ || /^=== (PAUSE|CONT)/ { next }
	/^=== (RUN|NAME)/ { test = $3; next }
	# A fuzz target skips the inputs that it has no use for.
	/^ *--- SKIP/ { if ($3 !~ /^Fuzz/) skipped = skipped "  " $3 " " said[$3] "\n"; next }
	/^ok / { held = ""; print; fflush(); next }
	/^FAIL\t/ { print held $0; held = ""; fflush(); next }
	{ held = held $0 "\n"; sub(/^ +/, ""); said[test] = $0 }
	END {
		printf "%s", held
		if (skipped != "") printf "Skipped:\n%s", skipped
		if (skipped != "" && ci == "true") { print "Nothing may be skipped in CI."; exit 1 }
	}'
