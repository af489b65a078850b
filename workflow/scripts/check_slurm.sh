#!/usr/bin/env bash
# Run a small study through a real one-node Slurm, and check that its numbers equal a local run's.
#
# Needs root, the "slurm" extra, and Debian's slurm-wlm, munge and iproute2. The daemons live in namespaces
# of their own: they see only loopback, leave /etc/slurm as it is, and end with this script.
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
python=${PYTHON:-$root/.venv/bin/python}

if [[ ${1:-} != --inside ]]; then
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    unshare --net --mount --pid --fork --mount-proc --kill-child bash "$0" --inside "$scratch"
    exit
fi
scratch=$2
host=$(hostname -s)

ip link set lo up
ip address add 127.0.0.2/8 dev lo # with no second address, name look-ups fail
mkdir "$scratch"/{etc,state,spool,local,cluster}
chmod 755 "$scratch"
mount --bind "$scratch/etc" /etc/slurm # jobs look for slurm.conf only there

cat >/etc/slurm/slurm.conf <<CONF
ClusterName=check
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$scratch/jobs.txt
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

mungekey --create --keyfile "$scratch/munge.key"
munged --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" --pid-file "$scratch/munged.pid" \
    --log-file "$scratch/munged.log" --seed-file "$scratch/munged.seed"
slurmctld
slurmd
for _ in {1..30}; do
    [[ $(sinfo --noheader --format %t) == idle ]] && break
    sleep 1
done
[[ $(sinfo --noheader --format %t) == idle ]] || { cat "$scratch"/*.log; exit 1; }

study() {
    "$python" -m snakemake table1 complexity --snakefile "$root/workflow/Snakefile" "$@" \
        --config trials=40 'sigmas=[2,10]' 'methods=[ml,bayes]'
}
(cd "$scratch/local" && study --cores 1 --quiet all)
(cd "$scratch/cluster" && study --workflow-profile "$root/workflow/profiles/slurm" \
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5)

"$python" - "$scratch" <<'CHECK'
import sys
from pathlib import Path

import xarray as xr

from rmsl.study import open_results

scratch = Path(sys.argv[1])
local, cluster = (open_results(*scratch.glob(f"{run}/results/*/sigma.nc")) for run in ("local", "cluster"))
xr.testing.assert_equal(local.drop_vars("seconds"), cluster.drop_vars("seconds"))
jobs = (scratch / "jobs.txt").read_text().count("JobState=COMPLETED")
if not jobs or (cluster["status"] == 2).any():
    sys.exit("Slurm ran no job, or trials failed.")
print(f"{jobs} Slurm jobs gave {cluster['status'].size} trials, all equal to the local run's.")
CHECK
