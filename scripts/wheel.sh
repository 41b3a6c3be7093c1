#!/usr/bin/env bash
# Builds a Linux wheel with the Python package, the program and its libraries, in target/wheel/dist. MPI is not in it: the wheel
# requires MPICH's. PETSc and HDF5 are built against that one, once.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh
source scripts/mpich.sh

need_mpich_libraries
cargo build --release --locked

tree=$work/tree
rm -rf "$tree" "$work/dist"
mkdir -p "$tree" "$work/dist"
python -m pip wheel --quiet --no-deps --wheel-dir "$tree" ./python
python -m wheel unpack --dest "$tree" "$tree"/*.whl
root=$(echo "$tree"/meltlens-*/)
name=$(basename "$root")
info=$root$name.dist-info programs=$root$name.data/scripts libraries=$root$name.data/data/lib/meltlens
mkdir -p "$programs" "$libraries" "$info/licenses"

# pip puts the program into an environment's bin, and MPI into its lib. A forced RPATH also holds for what the libraries need, and
# comes before LD_LIBRARY_PATH, which may name a site's own.
program=$programs/meltlens
install -s "$CARGO_TARGET_DIR/release/meltlens" "$program"
ldd "$program" | awk '$2 == "=>" { print $1, $3 }' | while read -r library file; do
    case $library in
        lib[cm].so.* | libdl.so.* | libpthread.so.* | librt.so.* | libgcc_s.so.* | libstdc++.so.*) continue ;;
    esac
    [[ $(realpath "$file") != "$work"/venv/* ]] || continue
    install -s "$file" "$libraries/$library"
    patchelf --remove-rpath "$libraries/$library"
    if [[ $file != "$prefix"/* ]]; then
        package=$(dpkg-query --search "*$(realpath "$file" | sed 's|^/usr||')" | cut -d : -f 1)
        install -D -m 644 "/usr/share/doc/$package/copyright" "$info/licenses/$package/copyright"
    fi
done
# shellcheck disable=SC2016
patchelf --force-rpath --set-rpath '$ORIGIN/../lib/meltlens:$ORIGIN/../lib' "$program"

# Debian's notices refer to the common licences by name.
cp -rL LICENSE-MIT LICENSE-APACHE "$prefix"/licenses/* /usr/share/common-licenses "$info/licenses"
python scripts/licences "$info/licenses/rust"

glibc=$(objdump --dynamic-syms "$program" "$libraries"/* | grep -o 'GLIBC_2\.[0-9]*' | cut -d . -f 2 | sort -n | tail -1)
sed -i "s/^Tag: .*/Tag: py3-none-manylinux_2_${glibc}_$(uname -m)/; s/^Root-Is-Purelib: .*/Root-Is-Purelib: false/" "$info/WHEEL"
sed -i "/^License-Expression: /d; /^Requires-Python: /a Requires-Dist: mpich>=$MPICH_VERSION,<$((${MPICH_VERSION%%.*} + 1))" "$info/METADATA"
python -m wheel pack --dest-dir "$work/dist" "$root"
du -h "$work"/dist/*.whl
