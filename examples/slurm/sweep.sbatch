#!/bin/sh
#SBATCH --job-name=polarsk
#SBATCH --array=1-16
#SBATCH --cpus-per-task=4
#SBATCH --mem=1G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@30
#SBATCH --output=polarsk-%A-%a.log
#
# Runs one shard of ber, compare, tune or faults in each task of a job array.
# This script's arguments are the command and its flags:
#
#   sbatch examples/slurm/sweep.sbatch compare --snr 10:0.25:14 --frames 1e5
#   polarsk merge compare-*-of-16.json --csv compare.csv
#
# A task that runs out of time keeps its work. To go on with shards 3 and 7,
# say how many there were:
#
#   SHARDS=16 sbatch --array=3,7 examples/slurm/sweep.sbatch compare --snr 10:0.25:14 --frames 1e5
set -eu

exec polarsk "$@" \
	--shard "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
	--workers "${SLURM_CPUS_PER_TASK:-1}"
