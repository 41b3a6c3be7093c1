# shellcheck shell=bash
# Functions that install what is missing on Debian or Ubuntu, as root or through sudo. Source it from the top folder.
# On other systems they name what is missing and stop.

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")

# Of Python: what reads our files and drives a browser in the tests, and what the package needs.
TEST_PACKAGES=(vtk numpy protobuf pytest h5py pandas tomli-w xarray playwright pillow)

# Open MPI refuses root, and more ranks than cores, unless told otherwise.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none

has() {
    command -v "$1" >/dev/null
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif has sudo; then
        sudo "$@"
    else
        echo "error: there is no sudo here. Have an administrator run: $*" >&2
        return 1
    fi
}

update_package_lists() {
    # One unreachable third-party source should not stop the rest.
    [[ -n ${lists_updated:-} ]] || as_root apt-get update -q || true
    lists_updated=yes
}

need_packages() {
    local package missing=()
    if ! has apt-get; then
        echo "This is not Debian or Ubuntu. Assuming that the equivalents of these are installed: $*" >&2
        return
    fi
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    update_package_lists
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends --no-remove "${missing[@]}"
}

# Whether the text begins with a version of Rust that can build the crate.
is_new_rust() {
    local needed
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    [[ $1 == [0-9]* ]] && printf '%s\n' "$needed" "$1" | sort -CV
}

has_new_rust() {
    has cargo && is_new_rust "$(rustc --version 2>/dev/null | cut -d ' ' -f 2)"
}

# Takes the Rust that is there, else the distribution's, else rustup's. It changes no default and no shell profile.
need_rust() {
    local package
    has_new_rust && return
    PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
    has_new_rust && return
    if ! has rustup && has apt-get; then
        update_package_lists
        for package in rustc rustc-web; do
            if is_new_rust "$(LC_ALL=C apt-cache policy $package | sed -n 's/ *Candidate: //p')"; then
                need_packages $package ${package/rustc/cargo} ca-certificates && has_new_rust && return
            fi
        done
    fi
    if ! has rustup; then
        need_packages curl ca-certificates
        curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path
    fi
    export RUSTUP_TOOLCHAIN=stable
    has_new_rust || rustup toolchain install stable
}

need_build_tools() {
    local packages=(build-essential pkg-config libclang-dev)
    [[ -n ${PETSC_DIR:-} ]] || packages+=(libpetsc-real-dev libopenmpi-dev openmpi-bin)
    [[ -n ${HDF5_DIR:-} ]] || packages+=(libhdf5-openmpi-dev)
    need_packages "${packages[@]}"
    # Where a serial HDF5 is installed too, pkg-config may name that one.
    if [[ -z ${HDF5_DIR:-} && $(pkg-config --cflags hdf5) != *mpi* ]] && pkg-config --exists hdf5-openmpi; then
        HDF5_DIR=/usr/lib/$(gcc -print-multiarch)/hdf5/openmpi
        export HDF5_DIR
    fi
    need_rust
}

# Sets MELTLENS_PYTHON to a Python with these packages: the present one, or one in the build folder.
need_python() {
    local probe='import sys, importlib.metadata as packages; [packages.version(name) for name in sys.argv[1:]]'
    export MELTLENS_PYTHON=${MELTLENS_PYTHON:-python3}
    "$MELTLENS_PYTHON" -c "$probe" "$@" 2>/dev/null && return
    MELTLENS_PYTHON=$target/venv/bin/python
    "$MELTLENS_PYTHON" -c "$probe" "$@" 2>/dev/null && return
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
    need_packages libgl1 libxrender1
    python3 -m venv "$target/venv"
    "$MELTLENS_PYTHON" -m pip install --quiet --disable-pip-version-check "$@"
}

need_test_tools() {
    has gmsh || need_packages gmsh
    has pgrep || need_packages procps
    # For the test on two hosts, which only root can set up.
    ((EUID != 0)) || { has ip && has unshare && has hostname; } || need_packages iproute2 util-linux hostname
    if ! has chromium && ! has chromium-browser && ! has google-chrome; then
        if grep -qs '^ID=ubuntu' /etc/os-release; then need_packages chromium-browser; else need_packages chromium; fi
    fi
    need_python "${TEST_PACKAGES[@]}"
}
