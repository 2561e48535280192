#!/usr/bin/env bash
# A template: copy it and edit the #SBATCH lines. It runs mcsim's client as a small job of its own, which
# submits the workers, so that no login shell has to stay open. Activate mcsim's environment, and then:
#
#   sbatch slurm_run.sh jumps --jobs 20 --job-option cores=16 --job-option walltime=02:00:00
#
# The arguments are those of `mcsim run`. If the job ends early, submit the same line again to resume.

#SBATCH --job-name=mcsim
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
# Two minutes before the wall time, save what has arrived and cancel the workers.
#SBATCH --signal=B:TERM@120
# After pre-emption or a node's failure, start again where the cube left off.
#SBATCH --requeue
#SBATCH --open-mode=append

# exec, so that the signal reaches mcsim and not this shell.
exec mcsim run --cluster slurm "$@"
