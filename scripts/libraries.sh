#!/bin/sh
# Finds and installs the C libraries of the radio backends.
#
#   libraries.sh tags      print the build tags of the backends that can be built
#   libraries.sh missing   name the others, and what each needs
#   libraries.sh drivers   fail unless the real drivers can be tested
#   libraries.sh install   install what is missing, where that needs no password
set -eu

# tag:pkg-config names:Debian packages:Homebrew formula
backends="soapy:SoapySDR:libsoapysdr-dev:soapysdr hackrf:libhackrf:libhackrf-dev:hackrf iio:libiio,libad9361:libiio-dev,libad9361-dev:"
# For make test-drivers: the modules, and the headers of what lies beneath them.
drivers="soapysdr-module-xtrx libxtrx-dev soapysdr-module-bladerf libbladerf-dev soapysdr-module-lms7 liblimesuite-dev libusb-1.0-0-dev"

has() { command -v "$1" >/dev/null 2>&1; }

cgo=$("${GO:-go}" env CGO_ENABLED)
tags='' advice='' packages=''
for backend in $backends; do
	IFS=: read -r tag library package formula <<EOF
$backend
EOF
	package=$(echo "$package" | tr , ' ')
	if [ "$cgo" != 1 ]; then
		advice="${advice}Skipped the $tag backend and its tests: they need a C compiler and CGO_ENABLED=1.\n"
	elif pkg-config --exists "$library" 2>/dev/null; then
		tags="${tags:+$tags,}$tag"
	else
		advice="${advice}Skipped the $tag backend and its tests: install pkg-config and $package${formula:+ (Homebrew: $formula)}.\n"
		packages="$packages $package"
	fi
done

absent_drivers() {
	for package in $drivers; do
		[ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || printf ' %s' "$package"
	done
}

case "${1:-}" in
tags) echo "$tags" ;;
missing) printf '%b' "$advice" ;;
drivers)
	[ -z "$advice" ] || { printf '%b' "$advice" && exit 1; }
	! has dpkg-query || [ -z "$(absent_drivers)" ] || { echo "The driver tests need$(absent_drivers): run make setup." && exit 1; }
	;;
install)
	[ "$cgo" = 1 ] && has apt-get || exit 0
	has pkg-config || packages="$packages pkg-config"
	has g++ || packages="$packages g++" # for the emulated radios
	packages="$packages$(absent_drivers)"
	[ -n "$packages" ] || exit 0
	sudo=''
	if [ "$(id -u)" != 0 ]; then
		sudo='sudo -n'
		$sudo true 2>/dev/null || exit 0
	fi
	echo "Installing$packages"
	# Recommends would bring SoapySDR modules that search the network.
	# shellcheck disable=SC2086
	{ $sudo apt-get update -qq && $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages >/dev/null; } ||
		echo "The installation failed; going on without it."
	;;
*)
	echo "usage: libraries.sh tags | missing | drivers | install" >&2
	exit 2
	;;
esac
