#!/usr/bin/env bash
# Runs the plain tests, then those marked `mpi` on real ranks. Needs only Python 3.11 or later.
# Arguments go to pytest:
#
#   tests/run.sh tests/comm -k sums
set -euo pipefail

# shellcheck source=launch/environment.sh
source "$(dirname "${BASH_SOURCE[0]}")/../launch/environment.sh"
cd "$root"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
unset PYTHONDONTWRITEBYTECODE # the tests start hundreds of processes

# Every worker would otherwise compile the same kernels. The tests' packages install meanwhile.
use_environment mpich
python -c '
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.settings import Settings
compile_kernels(Settings())' &
compiling=$!
PIP_COMPILE=0 use_environment test # few of their modules are ever imported
wait $compiling

readonly ranks=4 seconds=300 no_tests=5

run_on_ranks() {
    local files logs status=0
    # Every rank imports all that it collects, so it is shown only the files with MPI tests.
    files=$(grep -rl --include='test_*.py' 'mark\.mpi' tests)
    local options=(-q -x -p no:cacheprovider -o "testpaths=$files" -m mpi "$@")
    if (($#)); then # the selection may be empty
        python -m pytest --collect-only "${options[@]}" >/dev/null || return
    fi

    echo "MPI tests on $ranks ranks:"
    logs=$(mktemp -d)
    # With `-m mpi4py` a rank that fails ends the others, which would wait for it for ever.
    MPIEXEC_TIMEOUT=$seconds mpirun -n $ranks -outfile-pattern "$logs/rank-%r" \
        python -u -m mpi4py -m pytest --only-mpi "${options[@]}" || status=1
    if ((status)); then
        tail -n +1 "$logs"/rank-*
    else
        cat "$logs/rank-0"
    fi
    rm -r "$logs"
    return $status
}

plain=0 parallel=0
# One worker more than two cores, since many tests wait for a process or a timeout.
python -m pytest -q -n 3 --dist worksteal -m "not mpi" "$@" || plain=$?
if ((plain == 0 || plain == 1 || plain == no_tests)); then
    run_on_ranks "$@" || parallel=$?
fi

# A selection may leave one of the two passes empty, but not both.
if ((plain == no_tests)); then
    exit $parallel
fi
exit $((plain || (parallel && parallel != no_tests)))
