#!/bin/sh
#SBATCH --job-name=polarsk-ber
#SBATCH --array=1-16
#SBATCH --cpus-per-task=4
#SBATCH --mem=512M
#SBATCH --time=01:00:00
#SBATCH --output=ber-%A-%a.log
#
# sweep.sbatch for `polarsk ber`, with this script's arguments as its flags.
set -eu

exec polarsk ber "$@" \
	--shard "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
	--workers "${SLURM_CPUS_PER_TASK:-1}"
