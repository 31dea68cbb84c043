#!/usr/bin/env bash
# Try `axojax sweep --slurm` on a real one-node Slurm: a task is cancelled and resubmitted, a task
# gets the time-out signal and requeues, and the results must equal those of a plain run.
#
# Run as root, with axojax on the PATH, after `apt-get install slurm-wlm munge`. The cluster is
# private: it lives in a temporary folder, talks over loopback, and stops when the script ends.
set -euo pipefail
work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
export SLURM_CONF=$work/slurm.conf
node=$(hostname -s)
daemons=()
trap 'scancel --me 2>/dev/null || true; sleep 2; kill "${daemons[@]}"; echo "Logs are in $work"' EXIT

cat > slurm.conf <<CONF
ClusterName=check
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket,cred_expire=10
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=trial Nodes=$node Default=YES State=UP
CONF
mkdir state spool
mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket "$work/munge.socket" \
  --pid-file munged.pid --seed-file munged.seed > munged.log 2>&1 &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
  $daemon -D > $daemon.log 2>&1 &
  daemons+=($!)
done

wait_for() {
  for _ in $(seq 600); do
    if eval "$1"; then return; fi
    sleep 1
  done
  echo "Timed out on: $1" >&2
  exit 1
}
wait_for '[[ $(sinfo -h -o %t 2>/dev/null) == idle ]]'

sweep=(axojax sweep --set R0=500 --param k_on_N=0.01,0 --realizations 2 --duration 4h)
submit=("${sweep[@]}" --out cluster --slurm --tasks 2 --partition trial --cpus 1 --checkpoint-every 1s)
"${submit[@]}" --time-limit 10min
wait_for '[[ -n $(ls cluster/checkpoints/p-0-r0 2>/dev/null) ]]'
first=$(squeue -h -r -o %i | grep '_0$')
scancel "$first"
wait_for "! squeue -h -r -o %i | grep -qx $first"
axojax status cluster | tee status.txt
grep -Eq ' [12] waiting' status.txt

# USR2 is what Slurm sends ahead of the time limit. Sending it now saves waiting for that.
"${submit[@]}" --time-limit 10min | tee resubmitted.txt
grep -q 'Submitted 1 task' resubmitted.txt
job=$(sed -n 's/^Submitted 1 task(s): //p' resubmitted.txt)
wait_for "grep -qs '% done' cluster.slurm/${job}_0_log.out"
scancel --signal USR2 "$job"
wait_for "grep -qsi requeued cluster.slurm/${job}_0_log.out"
wait_for '[[ -z $(squeue -h) ]]'
axojax status cluster | tee status.txt
grep -q '4 done, 0 running, 0 waiting, 0 failed' status.txt

"${sweep[@]}" --out plain > /dev/null
cmp cluster/summary.csv plain/summary.csv
echo "The cluster run equals the plain one."
