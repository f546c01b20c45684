#!/usr/bin/env bash
# Starts or stops a one-node Slurm that listens on loopback only, for trying recipes under slurm.pl.
# Its key, configuration, state and logs all live in one directory; the system's are not touched.
# It needs neither systemd nor cgroups. It uses ports 16817 and 16818, and refuses to start if the
# host's name resolves to any other address. The one partition is "shared", where slurm.pl submits
# by default. munged requires that everyone can search the path to the directory.
set -euo pipefail
PATH=$PATH:/usr/sbin

fail() { echo "ERROR (local_slurm.sh) $*" >&2; exit 1; }

if [ $# -ne 2 ] || [[ $1 != start && $1 != stop ]]; then
  echo "Usage: local_slurm.sh start|stop <state-dir>    (as root; needs slurm-wlm and munge)" >&2
  exit 1
fi
state=$(realpath -m "$2")
export SLURM_CONF=$state/slurm.conf

# running <daemon>: prints its process id, if this directory's daemon is alive.
running() {
  local pid
  pid=$(cat "$state/$1.pid" 2>/dev/null) && grep -sq "^$pid ($1) [^Z]" "/proc/$pid/stat" && echo "$pid"
}

stop() {
  local daemon pid
  for daemon in slurmd slurmctld munged; do
    pid=$(running $daemon) || continue
    kill "$pid"
    for _ in {1..100}; do
      running $daemon >/dev/null || break
      sleep 0.1
    done
  done
}

if [ "$1" = stop ]; then
  stop
  exit
fi

for program in mungekey munged slurmctld slurmd sinfo; do
  command -v $program >/dev/null || fail "no $program: apt-get install slurm-wlm munge"
done
[ "$(id -u)" -eq 0 ] || fail "slurmd needs root"
! running slurmctld >/dev/null || fail "already running from $state"
# Told not to listen everywhere, the daemons bind to the address of the host's name.
host=$(hostname -s)
address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }') || true
[[ $address == 127.* ]] || fail "the host name resolves to '$address', not to loopback; see /etc/hosts"

mkdir -p "$state"/{controller,node}
cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$host($address)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
# slurm.pl notices a cancelled job only once Slurm has forgotten it.
MinJobAge=10
NodeName=$host NodeAddr=$address CPUs=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc) RealMemory=$(awk '/^MemTotal/ { print int($2 / 1024) }' /proc/meminfo)
# slurm.pl submits to "shared" unless conf/slurm.conf says otherwise.
PartitionName=shared Nodes=$host Default=YES MaxTime=INFINITE State=UP
CONF

trap stop EXIT
mungekey --create --force --keyfile="$state/munge.key"
munged --key-file="$state/munge.key" --socket="$state/munge.socket" --pid-file="$state/munged.pid" \
  --log-file="$state/munged.log" --seed-file="$state/munged.seed"
slurmctld -c
slurmd
for _ in {1..60}; do
  if [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; then
    trap - EXIT
    echo "export SLURM_CONF=$SLURM_CONF"
    exit
  fi
  sleep 0.5
done
fail "the node did not come up: see $state/slurmctld.log and $state/slurmd.log"
