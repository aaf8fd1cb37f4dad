#!/usr/bin/env bash
# Runs `decentcomm track` under Slurm, with one agent to a task. The input comes first:
#
#   sbatch --nodes 5 --ntasks 10 launch/slurm.sbatch edges.csv --topology grid:2x5 --out run
#   sbatch --nodes 5 --ntasks 10 launch/slurm.sbatch --dry-run edges.csv --out run
#
# Activate decentcomm's environment first, or set PYTHON to its interpreter. With --resume among
# the arguments, a job that is requeued or submitted again goes on where it stopped. With
# --survive, give sbatch --no-kill too, or Slurm ends the job when a node fails.
#
#SBATCH --job-name=decentcomm
set -euo pipefail

refuse() {
    echo "decentcomm: $*" >&2
    exit 2
}

dry_run=""
if [[ ${1-} == --dry-run ]]; then
    dry_run=yes
    shift
fi
[[ ${SLURM_JOB_ID-} ]] || refuse "submit this script with sbatch, or run it inside salloc"
[[ $# -gt 0 && $1 != -* ]] || refuse "give the input first, then the other arguments of 'track'"
input=$1 tasks=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES} python=${PYTHON:-python3}
decentcomm=("$python" -P -m decentcomm)

topology="" previous="" survive="" without="" words=() options=()
for word in "$@"; do
    [[ $previous != --topology ]] || topology=$word
    [[ $word != --topology=* ]] || topology=${word#*=}
    [[ $word != --survive ]] || survive=yes
    [[ $word != --without* ]] || without=yes
    if [[ $previous == --separator && $word == : ]]; then
        words[-1]+="=:" # at a lone colon, mpirun would start another program
    else
        words+=("$word")
    fi
    previous=$word
done

version=$("${decentcomm[@]}" --version) ||
    refuse "$python has no decentcomm; activate its environment before sbatch, or set PYTHON"
if [[ $topology && -z $without ]]; then
    agents=$("${decentcomm[@]}" topology -- "$topology" | awk '$1 == "agents" { print $2 }')
    ((agents == tasks)) ||
        refuse "topology $topology has $agents agents, but the job has $tasks; give --ntasks $agents"
fi

# shellcheck disable=SC2016  # each node expands these for itself
probe='
    found=$("$1" -P -c "import decentcomm; print(\"decentcomm\", decentcomm.__version__)" 2>&1 | tail -n 1)
    [ "$found" = "$2" ] || echo "  $SLURMD_NODENAME has not $2, but: $found"
    case $3 in *{agent}*) exit ;; esac  # each task looks for its own
    [ -r "$3" ] || echo "  $SLURMD_NODENAME lacks $3"'
faults=$(srun --mpi=none --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 --time=5 \
    sh -c "$probe" sh "$python" "$version" "$input") || refuse "not all nodes answer"
[[ -z $faults ]] || refuse "the nodes are not ready:"$'\n'"$faults"

mpirun=$("$python" -P -c '
from decentcomm.jobs.launch.job import library_name
from decentcomm.jobs.launch.mpirun import matching_mpirun
if library_name() == "Open MPI":
    print(*matching_mpirun("Open MPI"), sep="\n")') || refuse "MPI could not be loaded"

# Slurm itself sets "none" in a step without MPI, such as the shell that submitted this job.
plugin=${SLURM_MPI_TYPE-}
[[ $plugin != none ]] || plugin=""
if [[ $mpirun && -z $plugin ]]; then
    # Open MPI's mpirun reads the allocation itself, and srun would need a Slurm with PMIx.
    mapfile -t command <<<"$mpirun"
    count=(-n "$tasks")
else
    # Without --kill-on-bad-exit the other tasks would outlive one that is killed.
    command=(srun --mpi="${plugin:-pmi2}") count=(--ntasks="$tasks")
    options=(--kill-on-bad-exit=1)
    [[ -z ${SLURM_CPUS_PER_TASK-} ]] || options+=(--cpus-per-task="$SLURM_CPUS_PER_TASK")
fi
if [[ $survive ]]; then
    # `track` then starts the tasks itself, and again after a loss.
    command+=("${options[@]}")
    command=("${decentcomm[@]}" track "${words[@]}" "--under-slurm=$tasks ${command[*]@Q}")
else
    command+=("${count[@]}" "${options[@]}" "${decentcomm[@]}" track "${words[@]}")
fi
if [[ $dry_run ]]; then
    echo "${command[@]@Q}"
else
    exec "${command[@]}"
fi
