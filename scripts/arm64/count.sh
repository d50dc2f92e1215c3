#!/usr/bin/env bash
# Counts the arm64 instructions that txd and rxd run, with NEON and with the portable
# kernels: in all, in each family of kernels, and in the TOP (12) hottest functions.
# A count is not a time. Needs Debian's qemu-user, a C compiler and bin/polarsk.
set -euo pipefail
cd "$(dirname "$0")/../.."
. scripts/arm64/channels.sh
go=${GO:-go}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

for tag in neon purego; do
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 "$go" build -tags $tag -o "$work/$tag/" ./cmd/txd ./cmd/rxd
done

# Each qemu accepts only some versions of its interface. These calls are in all of them.
emulate() { GOMAXPROCS=1 qemu-aarch64 -plugin "$work/count.so" -d plugin -D "$work/counts" "$@" >"$work/log" 2>&1; }
for version in 1 2 3 4 5; do
	cc -O2 -shared -fPIC -DVERSION=$version -o "$work/count.so" scripts/arm64/count.c
	! emulate "$work/neon/txd" --version || break
done

# profile TAG PROGRAM ARGUMENTS prints the tag, family, function and count of each instruction.
profile() {
	local program=$work/$1/$2
	rm -f "$work"/output*
	emulate "$program" "${@:3}" || { cat "$work/log" >&2 && false; }
	[[ $2 != rxd ]] || cmp "$work/payload" "$work/output" >&2
	sort -o "$work/counts" "$work/counts"
	# The small helpers are inlined, and count as the code before them.
	cut -d' ' -f1 "$work/counts" | "$go" tool addr2line "$program" | paste - - <(cut -d' ' -f2 "$work/counts") |
		awk -F'\t' -v OFS='\t' -v tag="$1" '
			$1 != name { name = $1; family = "other code" }
			$2 ~ /internal\/simd\/helpers/ || $2 !~ /\/internal\/simd\/[^\/]*$/ && $1 ~ /internal\/simd\./ { print tag, family, $1, $3; next }
			{ family = "other code" }
			sub(/.*\/internal\/simd\//, "", $2) && $2 !~ /\// { family = $2; sub(/[_.].*/, "", family) }
			# Their twins call these other families.
			family == "upsample" { family = "filter" }
			family == "pairs" { family = "vector" }
			{ print tag, family, $1, $3 }'
}

# compare TITLE PROGRAM ARGUMENTS
compare() {
	{ profile neon "${@:2}" && profile purego "${@:2}"; } >"$work/profile"
	printf '\n%-56s%10s%10s%7s\n' "$1, in millions" NEON portable ratio
	awk -F'\t' '
		{ count[$1, $2] += $4; count[$1, "all"] += $4; families[$2]; families["all"] }
		END {
			for (f in families) if (count["neon", f] > 1e5)
				printf "  %-54s%10.1f%10.1f%7.1f\n", f, count["neon", f] / 1e6, count["purego", f] / 1e6, count["purego", f] / count["neon", f]
		}' "$work/profile" | sort
	echo '  The hottest functions:'
	awk -F'\t' '$1 == "neon" { sub(/\[.*/, "", $3); sub(/.*\//, "", $3); count[$3] += $4 }
		END { for (f in count) printf "    %-52s%10.1f\n", f, count[f] / 1e6 }' "$work/profile" | sort -k2,2nr | sed -n "1,${TOP:-12}p"
}

# receive TITLE SETTINGS
receive() {
	rm -f "$work"/air.*
	bin/polarsk loopback --input "$work/payload" --record "$work/air" "${@:2}" >"$work/log" 2>&1 || { cat "$work/log" && false; }
	compare "rxd, $1, $(($(wc -c <"$work/air.sigmf-data") / 16)) samples" rxd --radio "sigmf:$work/air" --output "$work/output"
}

seq 90000 >"$work/payload"
compare "txd, $(wc -c <"$work/payload") bytes" txd --input "$work/payload" --radio "sigmf:$work/output"
receive flat "${flat[@]}"
seq 20000 >"$work/payload"
receive echoes "${echoes[@]}"
