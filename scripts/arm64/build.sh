# shellcheck shell=bash

# for_arm64 COMMAND ARGUMENTS runs go build or go test. Compiling takes most of the time,
# so only this module is optimized: its floats must be fused as in a release.
for_arm64() {
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 GOGC=800 "${GO:-go}" "$1" -ldflags '-s -w' \
		-gcflags 'all=-N -l -dwarf=false' -gcflags "$("${GO:-go}" list -m)/...=-dwarf=false" "${@:2}"
}
