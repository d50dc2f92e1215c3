#!/bin/sh
# usage: install.sh BIN PREFIX DESTDIR
# Lays out the programs in BIN, with their completions, manual pages, units, example settings
# and manual, under DESTDIR/PREFIX. The completions come from this machine's
# programs in bin/, since those in BIN may be for another.
set -eu
umask 022
from=$1 prefix=$2 root=$3$2

mkdir -p "$root/bin" "$root/share/man/man1" "$root/share/bash-completion/completions" \
	"$root/share/zsh/site-functions" "$root/share/fish/vendor_completions.d"
for program in txd rxd polarsk; do
	install -m 755 "$from/$program" "$root/bin/"
	packaging/man.sh "bin/$program" | gzip -9n >"$root/share/man/man1/$program.1.gz"
	"bin/$program" completion bash >"$root/share/bash-completion/completions/$program"
	"bin/$program" completion zsh >"$root/share/zsh/site-functions/_$program"
	"bin/$program" completion fish >"$root/share/fish/vendor_completions.d/$program.fish"
done

doc=$root/share/doc/polarsk
rm -rf "$doc"
mkdir -p "$doc"
cp -R README.md docs configs examples "$doc/"

if [ "${GOOS:-$(uname -s)}" = Linux ] || [ "${GOOS:-}" = linux ]; then
	mkdir -p "$root/lib/systemd/system"
	for unit in packaging/*.service; do
		sed "s|@BINDIR@|$prefix/bin|" "$unit" >"$root/lib/systemd/system/${unit##*/}"
	done
fi
