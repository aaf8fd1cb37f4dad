#!/usr/bin/env bash
# Runs decentcomm on this machine, with MPI from the mpich wheel. Needs only Python 3.11 or later.
#
#   launch/local.sh                                          the demo
#   launch/local.sh edges.csv --topology ring:4 --out run    `decentcomm track` with these arguments
set -euo pipefail

# shellcheck source=launch/environment.sh
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
use_environment mpich

if (($# == 0)); then
    exec decentcomm demo
fi
if [[ $1 == track && ! -e $1 ]]; then
    shift
fi
exec decentcomm track "$@"
