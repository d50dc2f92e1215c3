#!/bin/sh
# usage: man.sh PROGRAM
# Prints a manual page made of the program's help, and that of each of its commands.
set -eu
program=$1 name=${1##*/}

verbatim() {
	echo .nf
	sed -e 's/\\/\\e/g' -e 's/-/\\-/g' -e "s/^[.']/\\\\\\&&/"
	echo .fi
}

case $name in
txd) summary='send data as states of polarization' ;;
rxd) summary='receive data that txd sends' ;;
*) summary='simulate, measure and report on a PolarSK link' ;;
esac
printf '.TH %s 1 "" "PolarSK %s"\n.SH NAME\n%s \\- %s\n.SH DESCRIPTION\n' "$(echo "$name" | tr '[:lower:]' '[:upper:]')" \
	"$("$program" --version | awk 'NR == 1 { print $2 }')" "$name" "$summary"
"$program" --help | verbatim
for command in $("$program" __complete '' 2>/dev/null | awk '/^[a-z]/ && $1 != "help" && $1 != "completion" { print $1 }'); do
	echo ".SH \"$name $command\""
	"$program" "$command" --help | verbatim
done
printf '.SH "SEE ALSO"\nThe manual in share/doc/polarsk.\n'
