#!/usr/bin/env bash
# Usage: unshare --net two_hosts.sh COMMAND...
# Runs one rank here and one in a second network namespace, which only a virtual cable joins to this one.
set -euo pipefail

# mpirun calls this in place of ssh, with a host and a command.
if [[ $1 == 192.0.2.2 ]]; then
  exec nsenter --net="$SECOND_NETWORK" unshare --uts sh -c "hostname second; ${*:2}"
fi

unshare --net sleep 600 &>/dev/null &
second=$!
trap 'kill "$second"' EXIT
export SECOND_NETWORK=/proc/$second/ns/net
while [[ $SECOND_NETWORK -ef /proc/self/ns/net ]]; do sleep 0.01; done

ip link add cable type veth peer name cable netns "$second"
plug_in() { printf '%s\n' 'link set lo up' "address add $1/24 dev cable" 'link set cable up'; }
plug_in 192.0.2.1 | ip -batch -
plug_in 192.0.2.2 | nsenter --net="$SECOND_NETWORK" ip -batch -

mpirun --allow-run-as-root --bind-to none --host 192.0.2.1,192.0.2.2 -x ASAN_OPTIONS \
  --mca plm_rsh_agent "$0" --mca pml ob1 --mca btl self,tcp "$@"
awk '$1 == "cable:" { print "bytes from the second host:", $2 }' /proc/net/dev >&2
