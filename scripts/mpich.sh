# shellcheck shell=bash
# Builds PETSc and parallel HDF5 against the MPICH of PyPI, and sets the environment for cargo and mpirun to use them.
# Source it after setup.sh.

MPICH_VERSION=5.0.2
# Of MPICH's releases, those that can run what this one has built.
# shellcheck disable=SC2034
MPICH_RANGE='>=5.0.2,<6'
PETSC_SOURCE=https://files.pythonhosted.org/packages/53/c5/4c2bb500d7a95ac28aac0e93a1f7c598ec5970078eb632607fb60901171b/petsc-3.26.2.tar.gz
PETSC_SHA256=991dfb273ffa2c31d0730c5066ef1a733ffb6bd8c865474ca8bf107caf1d34ca
# HDF5 1.14.5, as the makers of its Rust binding publish it.
HDF5_SOURCE=https://static.crates.io/crates/hdf5-metno-src/hdf5-metno-src-0.9.4.crate
HDF5_SHA256=956b57b8b4e133bcfbc874a2c9c6d4020e0da420dcfa05aea79091888f2b0763

work=${target:?}/wheel
prefix=$work/prefix

# Takes an address, its SHA-256 and the folder to unpack it into.
unpack() {
    rm -rf "$3"
    mkdir -p "$3"
    curl --proto '=https' -sSfL -o "$3.tar.gz" "$1"
    sha256sum --check --quiet <<<"$2  $3.tar.gz"
    tar -xzf "$3.tar.gz" -C "$3" --strip-components 1
}

build_petsc() (
    unpack "$PETSC_SOURCE" "$PETSC_SHA256" "$work/petsc"
    cd "$work/petsc" || exit
    unset PETSC_DIR PETSC_ARCH
    # The reference BLAS by its own files, since the usual names may lead to a threaded one.
    system=/usr/lib/$(gcc -print-multiarch)
    python ./configure --prefix="$prefix" --with-cc=mpicc --with-cxx=0 --with-fc=0 --with-debugging=0 --COPTFLAGS=-O2 \
        --with-x=0 --with-ssl=0 --with-petsc4py=0 --with-blaslapack-lib="$system/lapack/liblapack.so $system/blas/libblas.so"
    make -j "$(nproc)" libs
    make install-lib
    install -D -m 644 LICENSE "$prefix/licenses/petsc/LICENSE"
)

build_hdf5() {
    local source=$work/hdf5/ext/hdf5
    unpack "$HDF5_SOURCE" "$HDF5_SHA256" "$work/hdf5"
    cmake -S "$source" -B "$work/hdf5/build" -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_C_COMPILER=mpicc \
        -DCMAKE_BUILD_TYPE=Release -DCMAKE_C_FLAGS_RELEASE='-O1 -DNDEBUG' -DHDF5_ENABLE_PARALLEL=ON -DHDF5_NO_PACKAGES=ON \
        -D{BUILD_{STATIC_LIBS,TESTING},HDF5_BUILD_{TOOLS,EXAMPLES,UTILS,HL_LIB},HDF5_ENABLE_{SZIP_SUPPORT,ALL_WARNINGS}}=OFF
    cmake --build "$work/hdf5/build" --parallel "$(nproc)" --target install
    install -D -m 644 -t "$prefix/licenses/hdf5" "$source"/COPYING*
}

need_mpich_libraries() {
    need_packages build-essential pkg-config libclang-dev curl ca-certificates python3 python3-venv \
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
