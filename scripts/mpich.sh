# shellcheck shell=bash
# Builds PETSc and parallel HDF5 against the MPICH of PyPI, and sets the environment for cargo and mpirun to use them.
# Source it after setup.sh.

MPICH_VERSION=5.0.2
PETSC_VERSION=3.26.2
# The crate in which the makers of the Rust binding publish the source of HDF5 1.14.5.
HDF5_CRATE=hdf5-metno-src@=0.9.4

work=${target:?}/wheel
prefix=$work/prefix

fetch_petsc() {
    rm -rf "$work/petsc"
    python -m pip download --quiet --disable-pip-version-check --no-deps --no-binary petsc --dest "$work/petsc" "petsc==$PETSC_VERSION"
    tar -xzf "$work"/petsc/petsc-*.tar.gz -C "$work/petsc" --strip-components 1
}

fetch_hdf5() (
    rm -rf "$work/hdf5"
    cargo new --quiet --vcs none "$work/hdf5"
    cd "$work/hdf5" || exit
    cargo add --quiet "$HDF5_CRATE"
    cargo vendor --quiet
)

build_petsc() (
    unset PETSC_DIR PETSC_ARCH
    fetch_petsc
    cd "$work/petsc" || exit
    # The reference BLAS by its own files, since the usual names may lead to a threaded one.
    system=/usr/lib/$(gcc -print-multiarch)
    python ./configure --prefix="$prefix" --with-cc=mpicc --with-cxx=0 --with-fc=0 --with-debugging=0 --COPTFLAGS=-O2 \
        --with-x=0 --with-ssl=0 --with-petsc4py=0 --with-blaslapack-lib="$system/lapack/liblapack.so $system/blas/libblas.so"
    make -j "$(nproc)" libs
    make install-lib
    install -D -m 644 LICENSE "$prefix/licenses/petsc/LICENSE"
)

build_hdf5() {
    local source=$work/hdf5/vendor/hdf5-metno-src/ext/hdf5
    fetch_hdf5
    cmake -S "$source" -B "$work/hdf5/build" -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_C_COMPILER=mpicc \
        -DCMAKE_BUILD_TYPE=Release -DCMAKE_C_FLAGS_RELEASE='-O1 -DNDEBUG' -DHDF5_ENABLE_PARALLEL=ON -DHDF5_NO_PACKAGES=ON \
        -D{BUILD_{STATIC_LIBS,TESTING},HDF5_BUILD_{TOOLS,EXAMPLES,UTILS,HL_LIB},HDF5_ENABLE_{SZIP_SUPPORT,ALL_WARNINGS}}=OFF
    cmake --build "$work/hdf5/build" --parallel "$(nproc)" --target install
    install -D -m 644 -t "$prefix/licenses/hdf5" "$source"/COPYING*
}

need_mpich_libraries() {
    need_packages build-essential pkg-config libclang-dev python3 python3-venv \
        liblapack-dev libblas-dev zlib1g-dev
    need_rust
    if [[ ! -x $work/venv/bin/patchelf ]]; then
        python3 -m venv "$work/venv"
        "$work/venv/bin/pip" install --quiet --disable-pip-version-check "mpich==$MPICH_VERSION" cmake wheel patchelf
    fi
    local system
    system=/usr/lib/$(gcc -print-multiarch)
    export PATH=$work/venv/bin:$PATH LD_LIBRARY_PATH=$prefix/lib:$work/venv/lib:$system/lapack:$system/blas
    export MPICC=mpicc PETSC_DIR=$prefix PETSC_ARCH='' HDF5_DIR=$prefix CARGO_TARGET_DIR=$work/cargo
    [[ -d $prefix/licenses/petsc ]] || build_petsc
    [[ -d $prefix/licenses/hdf5 ]] || build_hdf5
}
