#!/usr/bin/env bash
# Runs the arm64 kernels' tests under Debian's qemu-user, and a few of the modem's: the
# golden recording, which holds both ends to what amd64 sends, and a fading room.
set -euo pipefail
cd "$(dirname "$0")/../.."
. scripts/arm64/build.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# This file's plots would double the packages to compile.
echo '{"Replace": {"modem/waterfall_test.go": ""}}' >"$work/overlay.json"
for_arm64 test -c -vet off -overlay "$work/overlay.json" -o "$work/" ./internal/simd/... ./modem

# emulate PACKAGE [TEST] fails also if the name matches no test.
emulate() {
	local said
	said=$(cd "$1" && qemu-aarch64 "$work/${1##*/}.test" -test.v -test.timeout 10m -test.run "${2:-.}" 2>&1) &&
		[[ $said == *"--- PASS: ${2:+$2 }"* && $said != *'--- SKIP'* ]] || { echo "$said" && echo "FAIL	$*" && return 1; }
	echo "ok  	$*"
}

emulate internal/simd &
kernels=$!
status=0
emulate internal/simd/algebra || status=1
for name in GoldenRecording EveryDetectorDecodesCodedFrames FramesArriveWhenEveryEchoFades/100_20_1024; do
	emulate modem "Test$name" || status=1
done
wait $kernels && exit $status
