#!/usr/bin/env bash
# Installs the wheel of scripts/wheel.sh as an ordinary user in a bare Debian that has only Python, and runs the package's tests there.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh

need_packages debootstrap debian-archive-keyring python3 python3-venv
work=$target/wheel
root=$work/root
if [[ ! -d $root/home/user ]]; then
    as_root debootstrap --variant=minbase --include=python3-venv bookworm "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >/dev/null
    as_root chroot "$root" useradd --create-home user
fi

# The bare system is not given a network's settings, so it gets the wheels and the tests in a folder.
given=$work/given
rm -rf "$given"
mkdir -p "$given/tests"
"$work/venv/bin/pip" download --quiet --disable-pip-version-check --only-binary :all: --python-version 3.11 \
    --dest "$given/wheels" "$work"/dist/*.whl pytest
cp -r cases docs "$given"
cp -r tests/fixtures "$given/tests"
mkdir "$given/python"
cp -r python/{tests,examples,pyproject.toml} "$given/python"

cat >"$given/as-user.sh" <<'END'
if command -v cc || command -v mpirun || /sbin/ldconfig -p | grep -Ei 'petsc|hdf5|mpi|blas'; then
    exit 1
fi
cd
python3 -m venv --clear environment
environment/bin/pip install --quiet --no-index --find-links /mnt/wheels /mnt/wheels/meltlens-*.whl pytest
environment/bin/meltlens --version
environment/bin/meltlens -q run /mnt/cases/recipes/IN718.toml -o one --overwrite
environment/bin/mpirun -n 2 environment/bin/meltlens -q run /mnt/cases/recipes/IN718.toml -o two --overwrite
environment/bin/python -m pytest -p no:cacheprovider /mnt/python
END
# The mounts end with their namespace.
# shellcheck disable=SC2016
as_root unshare --mount sh -ec '
    mount --rbind /proc "$1/proc" && mount --rbind /dev "$1/dev" && mount --rbind /sys "$1/sys" && mount --bind "$2" "$1/mnt"
    exec chroot --userspec user:user "$1" env -i HOME=/home/user PATH=/usr/bin:/bin LANG=C.UTF-8 sh -e /mnt/as-user.sh
' sh "$root" "$given"
