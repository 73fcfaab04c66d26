#!/bin/bash
# One worker for each task of a job array:
#
#   export THALWEG_SERVER=http://login1:8000 THALWEG_TOKEN=...
#   sbatch workers.sbatch study.toml
#
# Set the size of the array, and the cores, memory and time that your model needs.
#SBATCH --job-name=thalweg
#SBATCH --array=1-16
#SBATCH --cpus-per-task=1
#SBATCH --time=24:00:00
#SBATCH --output=thalweg-%A_%a.log
#
# A pre-empted task goes back into the queue, and keeps its log.
#SBATCH --requeue
#SBATCH --open-mode=append
#
# A minute before the time limit, the worker stops its model and hands its trial back.
#SBATCH --signal=B:USR1@60

set -eu
: "${THALWEG_SERVER:?must be the address of the server, as the nodes see it}"
: "${1:?is missing: sbatch workers.sbatch STUDY}"

export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"

# Slurm signals the batch shell alone, so the worker has to take its place.
# Tasks that start during an outage wait for the server too.
exec thalweg work --name "slurm-$SLURM_ARRAY_JOB_ID-$SLURM_ARRAY_TASK_ID" --outage-seconds 3600 "$@"
