#!/bin/sh
# usage: uninstall.sh PREFIX DESTDIR
# Removes what install.sh wrote.
set -eu
root=$2$1

for program in txd rxd polarsk; do
	rm -f "$root/bin/$program" "$root/share/man/man1/$program.1.gz" "$root/share/bash-completion/completions/$program" \
		"$root/share/zsh/site-functions/_$program" "$root/share/fish/vendor_completions.d/$program.fish"
done
for unit in packaging/*.service; do
	rm -f "$root/lib/systemd/system/${unit##*/}"
done
rm -rf "$root/share/doc/polarsk"
