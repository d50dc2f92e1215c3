#!/bin/sh
#SBATCH --job-name=polarsk-ber
#SBATCH --array=1-16
#SBATCH --cpus-per-task=4
#SBATCH --mem=512M
#SBATCH --time=01:00:00
#SBATCH --output=ber-%A-%a.log
#
# Runs one shard of `polarsk ber` in each task of a job array, with this
# script's arguments as its flags:
#
#   sbatch examples/slurm/ber.sbatch --snr 30:2:50 --symbols 1e11
#   polarsk merge ber-*-of-16.json --csv ber.csv
#
# To run shards 3 and 7 again, say how many there were:
#
#   SHARDS=16 sbatch --array=3,7 examples/slurm/ber.sbatch --snr 30:2:50 --symbols 1e11
set -eu

exec polarsk ber "$@" \
	--shard "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
	--workers "${SLURM_CPUS_PER_TASK:-1}"
