#!/bin/sh
# Tunes an MPI program, the molecular dynamics code LAMMPS: examples/lammps/tune.sh [OPTION...]
# A thicker skin makes the lists of neighbours longer, and lets them last for more steps.
exec trimtab tune command \
    --cpus-per-trial all \
    --param ranks=1..2 --param skin=0.05..1.5:step=0.05 --param newton=on,off \
    --baseline ranks=1,skin=0.3,newton=on \
    "$@" \
    -- mpiexec -n {ranks} lmp -in "$(dirname "$0")/liquid.in" -log none -nocite \
    -var skin {skin} -var newton {newton}
