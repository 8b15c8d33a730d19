#!/bin/bash
# Sends one load with a shard for each task, and merges the records. From a directory that all nodes share:
#   sbatch --ntasks=3 connsim.sbatch --minutes=10 --qpm_low=6000 --connections=30
# To stop early, use `scancel --signal=TERM JOB`. Plain scancel ends this script too, before the merge.
#SBATCH --job-name=connsim
#SBATCH --ntasks=3
#SBATCH --output=connsim-%j.log
# Stop gracefully ahead of the time limit, with room for --grace, --linger and the merge.
#SBATCH --signal=TERM@90
# A second attempt would have the same job id, and a record is never overwritten.
#SBATCH --no-requeue
set -u

connsim=${CONNSIM:-connsim}
records=connsim-$SLURM_JOB_ID
# The lead is the time that every task has to start and to open its pool.
start=$(date -u -d "+${CONNSIM_LEAD_SECONDS:-15} seconds" +%FT%TZ) || exit 2

# Whatever the site's defaults are, a shard that ends or fails must leave the others running.
srun --label --kill-on-bad-exit=0 --wait=0 \
  "$connsim" "$@" --shard=auto --start-at="$start" --out="$records/shard-{shard}.jsonl"
shards=$?

shopt -s nullglob
written=("$records"/shard-*.jsonl)
if ((${#written[@]} == 0)); then
  echo "No shard wrote a record, so there is nothing to merge." >&2
  exit $((shards == 0 ? 1 : shards))
fi
"$connsim" merge "${written[@]}" --out="$records/whole.jsonl" || exit

# Code 3 is one shard's verdict on the thresholds, and the merge has just judged the whole load.
exit $((shards == 3 ? 0 : shards))
