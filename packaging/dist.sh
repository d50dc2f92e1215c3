#!/usr/bin/env bash
# usage: dist.sh TAGS
# Writes the release files to dist/. The archives hold static programs, which
# run anywhere but lack the cgo backends. The .deb has those named by TAGS.
set -euo pipefail
umask 022
go=${GO:-go}
tags=$1
platforms=${PLATFORMS-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}
version=$(bin/polarsk --version | awk 'NR == 1 { print $2 }')
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/dist"

# stage ROOT PREFIX TAGS [FLAG] builds for the environment's platform and lays it out.
stage() {
	"$go" build -trimpath -ldflags '-s -w' -tags "$3" ${4:+"$4"} -o "$work/bin/" ./cmd/...
	packaging/install.sh "$work/bin" "$2" "$1"
	notices >"$1$2/share/doc/polarsk/NOTICES"
}

# notices prints the licences of the code that is linked in.
notices() {
	local name dir file
	{
		echo "Go $("$go" env GOROOT)"
		"$go" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/... | sort -u
	} | while read -r name dir; do
		for file in "$dir"/{LICENSE,LICENCE,COPYING,NOTICE}*; do
			[[ ! -f $file ]] || printf '==== %s: %s\n\n%s\n\n' "$name" "${file##*/}" "$(<"$file")"
		done
	done
}

archive() {
	local name=polarsk-$version-$1-$2 owner=(--owner=0 --group=0)
	[[ $(tar --version) == *GNU* ]] || owner=(--uid 0 --gid 0)
	# The units name /usr/local, which is where the manual unpacks an archive.
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 stage "$work/root" /usr/local ''
	mv "$work/root/usr/local" "$work/$name"
	tar -C "$work" "${owner[@]}" -czf "$work/dist/$name.tar.gz" "$name"
}

# maintainer is the builder, named as for Debian's own tools, or else as for git.
maintainer() {
	local address=${DEBEMAIL:-$(git config user.email || true)} name=${DEBFULLNAME:-$(git config user.name || true)}
	if [[ $address == *' <'*@*'>' ]]; then
		echo "$address"
	elif [[ $address == *@* ]]; then
		echo "${name:-${address%@*}} <$address>"
	else
		echo "The .deb needs its builder's address: set DEBEMAIL, or git's user.email." >&2
		return 1
	fi
}

# fill prints a template with each @KEY@ replaced, given KEY=VALUE arguments.
fill() {
	local text pair
	text=$(<"$1")
	for pair in "${@:2}"; do
		text=${text//"@${pair%%=*}@"/"${pair#*=}"}
	done
	printf '%s\n' "$text"
}

deb() {
	# To dpkg a hyphen starts a revision, so 0.2.0-dev would outrank 0.2.0. A tilde sorts before it.
	local root=$work/deb version=${version//-/"~"} architecture depends maintainer
	maintainer=$(maintainer)
	architecture=$(dpkg --print-architecture)
	stage "$root" /usr "$tags" -buildmode=pie
	mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
	mkdir -p "$root/DEBIAN" "$root/etc/polarsk" "$work/debian"
	bin/polarsk --print-config >"$root/etc/polarsk/link.toml"
	cp packaging/services.env "$root/etc/polarsk/"
	printf '/etc/polarsk/%s\n' link.toml services.env >"$root/DEBIAN/conffiles"
	install -m 755 packaging/debian/{postinst,prerm} "$root/DEBIAN/"
	install -m 755 packaging/debian/postinst "$root/DEBIAN/postrm"
	touch "$work/debian/control" # dpkg-shlibdeps only needs it to exist
	depends=$(cd "$work" && dpkg-shlibdeps -O deb/usr/bin/*)
	depends=${depends#shlibs:Depends=}
	fill packaging/debian/changelog "VERSION=$version" "MAINTAINER=$maintainer" "DATE=$(date -R -u -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")" |
		gzip -9n >"$root/usr/share/doc/polarsk/changelog.gz"
	(cd "$root" && find usr -type f -exec md5sum {} + | sort -k2 >DEBIAN/md5sums)
	# procps has the kill that the units reload with.
	fill packaging/debian/control "VERSION=$version" "ARCHITECTURE=$architecture" "MAINTAINER=$maintainer" \
		"DEPENDS=${depends:+$depends, }procps" "SIZE=$(du -sk "$root" | cut -f1)" >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$work/dist/polarsk_${version}_$architecture.deb" >/dev/null
}

for platform in $platforms; do
	archive "${platform%/*}" "${platform#*/}"
done
if command -v dpkg-shlibdeps >/dev/null; then
	deb
else
	echo "Skipped the .deb: it needs Debian's dpkg-dev."
fi
checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)
(cd "$work/dist" && "${checksum[@]}" polarsk* >SHA256SUMS)
rm -rf dist
mv "$work/dist" dist
ls dist/*
