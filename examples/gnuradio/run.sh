#!/usr/bin/env bash
# Sends a file from txd to rxd through channel.py, and checks that it arrives whole.
# Usage: run.sh [BIN_DIR [TXD_PORT RXD_PORT]]
set -euo pipefail
here=$(dirname "$0")
bin=${1:-bin}
from=tcp://127.0.0.1:${2:-5555}
to=tcp://127.0.0.1:${3:-5556}
python=${PYTHON:-/usr/bin/python3}
config=$here/../../configs/gnuradio.toml

if ! "$python" -c 'from gnuradio import zeromq' 2>/dev/null; then
	echo "$python lacks GNU Radio: install the package gnuradio, or set PYTHON." >&2
	exit 1
fi

work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$work"' EXIT
head -c 2000000 /dev/urandom >"$work/sent"

"$python" "$here/channel.py" --txd "$from" --rxd "$to" &
"$bin/txd" --quiet --config "$config" --radio "zmq:$from" --input "$work/sent" &
"$bin/rxd" --config "$config" --radio "zmq:$to" --once --output "$work/received" &
rxd=$!

# rxd would wait for ever if the flowgraph or txd failed to start.
for _ in $(seq 600); do
	kill -0 "$rxd" 2>/dev/null || break
	sleep 0.2
done
kill "$rxd" 2>/dev/null || true
wait "$rxd"
cmp "$work/sent" "$work/received"
echo "All 2000000 bytes crossed the flowgraph intact."
