#!/usr/bin/env bash
# usage: two-way-ip.sh [SECONDS [FLAGS...]]
# Runs ping and iperf3 over two nodes, each in a network namespace of its own, joined by the
# simulator at 18 dB. It needs polarsk on the PATH and no privilege, and leaves nothing behind.
set -euo pipefail
if [[ $$ != 1 ]]; then
	exec unshare --map-root-user --net --mount --pid --fork --kill-child bash "$0" "$@"
fi
seconds=${1:-10}
mount -t tmpfs tmpfs /run
PATH=$PATH:/usr/sbin:/sbin
trap 'cat /run/?.log >&2' ERR
set -E

a() { ip netns exec a "$@"; }
b() { ip netns exec b "$@"; }
ip netns add a
ip netns add b
ip link add air netns a type veth peer name air netns b
host=0
for role in a b; do
	host=$((host + 1))
	$role ip address add "192.0.2.$host/24" dev air
	$role ip link set air up
	ip netns exec $role polarsk node --role $role --radio sim:192.0.2.1:5555 --snr 18 \
		--tun psk0 --address "10.9.0.$host/24,fd00::$host/64" "${@:2}" 2>/run/$role.log &
	nodes+=($!)
done

# eventually repeats a command until it succeeds, while both nodes run.
eventually() {
	until "$@" >/dev/null 2>&1; do
		kill -0 "${nodes[0]}" && kill -0 "${nodes[1]}" && ((SECONDS < 300 + 3 * seconds)) || return
		sleep 0.1
	done
}

pings() {
	{ a ping -n -i 0.1 -c "$2" 10.9.0.2 || true; } | sed -n 's/.*time=\([0-9.]*\).*/\1/p' | sort -n |
		awk -v name="$1" -v sent="$2" '{ ms[NR] = $1 } END { printf "%-18s %d of %d answered, median %s ms\n", name, NR, sent, ms[int((NR + 1) / 2)] }'
}

eventually a ping -c 1 -M do -s 1472 10.9.0.2
eventually a ping -c 1 -M do -s 1452 fd00::2
echo "1500 bytes cross over IPv4 and IPv6"
pings ping $((10 * seconds))
b iperf3 --server --one-off --bind 10.9.0.2 >/dev/null &
eventually b sh -c 'ss -ltn | grep 5201'
a iperf3 --client 10.9.0.2 --time $((seconds + 1)) --format m >/run/tcp &
client=$!
sleep 0.5
pings "ping during iperf3" $((10 * seconds))
wait $client
awk '/receiver/ { printf "%-18s %s Mbit/s\n", "TCP", $7 }' /run/tcp
kill -TERM "${nodes[@]}"
wait "${nodes[0]}"
wait "${nodes[1]}"
