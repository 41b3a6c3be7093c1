#!/usr/bin/env bash
# Runs the program's tests with the wheel's MPICH, PETSc and HDF5. Any arguments go to cargo.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh
source scripts/mpich.sh

need_test_tools
need_mpich_libraries
# In the profile of the wheel, whose build it reuses.
cargo test --release --locked --no-fail-fast "$@"
