#!/usr/bin/env bash
# One build as a job array. The first task to start runs the part level, all share the stretches, and the last to finish
# writes the results.
#
#   sbatch --array 1-8 --ntasks 32 cluster/build.sbatch CASE DIR [OPTIONS OF meltlens run]
#
# Submitting it again, with any number of tasks and ranks, runs only what is missing.
# MELTLENS names the program, and MELTLENS_LAUNCHER what starts the ranks: srun, "srun --mpi=pmix" or mpirun.
#
#SBATCH --job-name=meltlens-build
#SBATCH --ntasks=4
#SBATCH --time=4:00:00
set -euo pipefail
count=${SLURM_ARRAY_TASK_COUNT:-0} first=${SLURM_ARRAY_TASK_MIN:-1}
if (($# < 2 || count == 0 || ${SLURM_ARRAY_TASK_MAX:-count} - first >= count)); then
    echo "usage: sbatch --array 1-TASKS build.sbatch CASE DIR [OPTIONS]. The tasks' numbers must have no gaps" >&2
    exit 2
fi
read -ra launcher <<<"${MELTLENS_LAUNCHER:-srun}"
export SLURM_KILL_BAD_EXIT=1

exec "${launcher[@]}" "${MELTLENS:-meltlens}" run "$1" -o "$2" --slice "$((SLURM_ARRAY_TASK_ID - first + 1))/$count" "${@:3}"
