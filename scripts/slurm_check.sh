#!/usr/bin/env bash
# Try `axojax sweep --slurm` on a real one-node Slurm. Tasks are cancelled, timed out and preempted,
# and the results must equal those of a plain run. So must those of two copies under `srun -n 2`.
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
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
GresTypes=gpu
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=40000 Features=quick Gres=gpu:a100:1
PartitionName=trial Nodes=$node Default=YES State=UP PriorityTier=1 GraceTime=10
PartitionName=urgent Nodes=$node State=UP PriorityTier=2 PreemptMode=OFF
CONF
touch pretend-gpu
echo "Name=gpu Type=a100 File=$work/pretend-gpu" > gres.conf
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

sweep=(axojax sweep --set R0=500 --param k_on_N=0.01,0 --realizations 2 --duration 60h)
submit=("${sweep[@]}" --out cluster --slurm --tasks 2 --partition trial --cpus 1 --checkpoint-every 1s)
job_in() { sed -n 's/^Submitted 1 task: //p' "$1"; }
starts() { grep -c 'To compute' "cluster.slurm/${1}_0_log.out" || true; }

echo "== Slurm's own spellings, from inside another job, and then scancel"
SLURM_JOB_ID=1 SLURM_CPU_BIND=mask_cpu:0xf0 SLURM_MEM_PER_CPU=1 "${submit[@]}" --memory 16G \
  --time-limit 1-12:00:00 --qos normal --constraint quick --sbatch comment=check --setup "touch $work/set-up"
wait_for '[[ -e cluster/checkpoints/p-0-r0.npz ]]'
first=$(squeue -h -r -o %i | grep '_0$')
scontrol show job "$first" > job.txt
for wanted in TimeLimit=1-12:00:00 MinMemoryNode=16G Features=quick Comment=check; do
  grep -q "$wanted" job.txt
done
[[ -e set-up ]]
scancel --me
wait_for '[[ -z $(squeue -h) ]]'
axojax status cluster | tee status.txt
grep -Eq ' [1-4] waiting' status.txt

echo "== The signal ahead of the time limit, and then preemption"
"${submit[@]}" --tasks 1 --time-limit 04:00:00 | tee resubmitted.txt
job=$(job_in resubmitted.txt)
wait_for "grep -qs '% done' cluster.slurm/${job}_0_log.out"
scancel --signal USR2 "$job"
wait_for '[[ $(starts "$job") == 2 ]]'
srun --partition urgent --cpus-per-task 2 true
wait_for '[[ $(starts "$job") == 3 ]]'
wait_for '[[ -z $(squeue -h) ]]'
axojax status cluster | tee status.txt
grep -q '4 done, 0 running, 0 waiting, 0 failed' status.txt

echo "== Two copies under srun, and a plain run"
srun -n 2 "${sweep[@]}" --out copies | tee copies.txt
[[ $(grep -c 'To compute: 2 of 4' copies.txt) == 2 ]]
"${sweep[@]}" --out plain > /dev/null
cmp cluster/summary.csv plain/summary.csv
cmp copies/summary.csv plain/summary.csv

echo "== A GPU that is not there"
"${sweep[@]}" --out gpu --slurm --tasks 1 --cpus 1 --gpus a100:1 | tee gpu.txt
wait_for "grep -qs 'JAX finds none' gpu.slurm/$(job_in gpu.txt)_0_log.err"
echo "All passed."
