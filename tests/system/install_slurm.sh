#!/usr/bin/env bash
# Installs Slurm, MUNGE and Open MPI from Debian, unless they are there. An existing Slurm is left alone.
set -euo pipefail
PATH=$PATH:/usr/sbin

install() {
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

command -v mpirun >/dev/null || install openmpi-bin

missing=()
for program in slurmctld slurmd sbatch munged; do
    command -v "$program" >/dev/null || missing+=("$program")
done
[ ${#missing[@]} -eq 0 ] && exit 0

if [ -e /etc/slurm/slurm.conf ]; then
    echo "This machine has a Slurm set-up but lacks ${missing[*]}. Installing could restart its daemons; run the test elsewhere." >&2
    exit 1
fi
install slurmctld slurmd slurm-client munge
