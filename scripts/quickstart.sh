#!/usr/bin/env bash
# Installs what is missing, compiles meltlens, and checks the part of cases/hanger.toml on two ranks into out/hanger.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh

need_build_tools
cargo build --release --locked
if (($(nproc) < 2)); then
    export OMPI_MCA_mpi_yield_when_idle=1
fi
mpirun -n 2 "$target/release/meltlens" run cases/hanger.toml -o out/hanger --overwrite
echo "The program is $target/release/meltlens"
