#!/usr/bin/env bash
# Repeats the comparisons of docs/validation.md, prints their tables and draws their plot.
#
#   scripts/validate.sh [DIR [PART...]]
#
# DIR is out/validation by default. The parts are tracks, thermal, pads, verdicts, distortion, fit and left-out, and by default all seven.
# fit gives the coefficients of the adaptive source, and left-out repeats it without each study; both need rustc.
# Any other part is a fit of the fixed source in cases/validation: ammt, or IN718, IN625 or 316L, which give src/case/presets.
# MELTLENS_PROCESS_DATA is a folder of further measurements, which may not be copied here.
# The part distortion needs MELTLENS_BRIDGE, the STL file of NIST's AMB2018-01 part. MELTLENS_BRIDGE_XRAY is a table of its strains
# from doi:10.18434/mds2-3052, with tabs and the columns x_mm, y_mm, z_mm, exx_ue, ezz_ue and usable.
# MELTLENS is the program, if it is not to be built.
set -euo pipefail
folder=$(realpath -m "${1:-out/validation}")
parts=("${@:2}")
((${#parts[@]})) || parts=(tracks thermal pads verdicts distortion fit left-out)
meltlens=${MELTLENS:+$(realpath "$(command -v "$MELTLENS")")}
cd "$(dirname "$0")/.."
source scripts/setup.sh

if [[ -z $meltlens ]]; then
    need_build_tools
    cargo build --quiet --release --locked
    meltlens=$target/release/meltlens
fi

adaptive=()
for part in "${parts[@]}"; do
    case $part in
    ammt) options=(--fit "absorptivity,spread,anisotropy_y") ;;
    IN718) options=(--fit "absorptivity,speed_exponent,keyhole_energy,keyhole_exponent" --leave-one-out) ;;
    IN625) options=(--fit "absorptivity,shallow_absorptivity,spread,keyhole_energy,liquid_conductivity_factor") ;;
    316L) options=(--fit "absorptivity,spread,liquid_conductivity_factor") ;;
    *)
        [[ $part != fit && $part != left-out ]] || need_rust
        adaptive+=("$part")
        continue
        ;;
    esac
    data=cases/validation/fixed/$part
    "$meltlens" calibrate "$data.toml" "$data.csv" -o "$folder/$part" --overwrite "${options[@]}"
done
if ((${#adaptive[@]})); then
    need_python numpy scipy matplotlib
    "$MELTLENS_PYTHON" -B scripts/validation "$meltlens" "$folder" "${adaptive[@]}"
fi
