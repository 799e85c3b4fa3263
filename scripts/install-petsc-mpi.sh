#!/usr/bin/env bash
# Adds MPI and PETSc to this clone's .venv, on Debian or Ubuntu.
# PETSc has no wheel and takes half an hour to build; the system's library, with the petsc4py of the same
# release, takes a minute and brings CHOLMOD and MUMPS. Wheels of MPI itself crash beside it: do not add them.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh libpetsc-real-dev libopenblas-dev openmpi-bin gcc make
make install

pip=(.venv/bin/python -m pip install --quiet)
"${pip[@]}" 'mpi4py>=4'
if ! .venv/bin/python -m pip show --quiet petsc4py 2>/dev/null; then
    export PETSC_DIR=/usr/lib/petsc
    part() { awk -v key="PETSC_VERSION_$1" '$2 == key { print $3 }' "$PETSC_DIR/include/petscversion.h"; }
    # Releases before 3.20 build with neither Cython 3 nor a recent setuptools.
    if (($(part MINOR) < 20)); then cython='cython<3'; else cython='cython'; fi
    "${pip[@]}" "$cython" 'setuptools<70' wheel
    # The bindings do no arithmetic, so compiling them unoptimised costs nothing.
    CFLAGS='-O0 -g0' "${pip[@]}" --no-build-isolation "petsc4py==$(part MAJOR).$(part MINOR).$(part SUBMINOR)"
fi
.venv/bin/campaign doctor
