#!/usr/bin/env bash
# Checks each WORD of the NEON kernels against what GNU's assembler makes of the
# mnemonic beside it. Needs Debian's binutils-aarch64-linux-gnu.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

sed -n 's|^\tWORD $0x\([0-9a-f]*\) // |\1 |p' internal/simd/*_arm64.s | sort -u >"$work/ours"
cut -d' ' -f2- "$work/ours" >"$work/mnemonics.s"
aarch64-linux-gnu-as -march=armv8-a --fatal-warnings -o "$work/object" "$work/mnemonics.s"
aarch64-linux-gnu-objcopy -O binary "$work/object" "$work/words"
od -An -v -tx4 -w4 "$work/words" | tr -d ' ' | paste -d' ' - "$work/mnemonics.s" | diff "$work/ours" -
test -s "$work/ours"
echo "$(wc -l <"$work/ours") different words agree with GNU's assembler."
