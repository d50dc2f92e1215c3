#!/usr/bin/env bash
# Sends a file each way between arm64 programs, under Debian's qemu-user, and those in bin.
set -euo pipefail
cd "$(dirname "$0")/../.."
. scripts/arm64/build.sh
. scripts/arm64/channels.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

for_arm64 build -o "$work/" ./cmd/...

native() { "bin/$1" "${@:2}"; }
arm64() { qemu-aarch64 "$work/$1" "${@:2}"; }

# link SENDER RECEIVER PROGRAM ARGUMENTS: the program must record $work/air.
link() {
	rm -f "$work"/air.* "$work/output"
	"$1" "${@:3}" --input "$work/payload" >"$work/log" 2>&1 &&
		"$2" rxd --radio "sigmf:$work/air" --output "$work/output" >>"$work/log" 2>&1 &&
		cmp "$work/payload" "$work/output" || { cat "$work/log" && false; }
	echo "ok  	$1 $3 to $2 rxd"
}

seq 3000 >"$work/payload"
for ends in 'native arm64' 'arm64 native'; do
	read -r sender receiver <<<"$ends"
	link "$sender" "$receiver" txd --radio "sigmf:$work/air"
	link "$sender" "$receiver" polarsk loopback --record "$work/air" "${echoes[@]}"
done
