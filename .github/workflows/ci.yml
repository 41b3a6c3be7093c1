name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  wheel:
    runs-on: ubuntu-24.04
    container:
      # An old base, since a wheel may need the C library of the system that built it. It also has the keys of the bare Debian
      # that the test makes, whose mounts need the privileges. MPI needs more shared memory than a container's default.
      image: debian:12
      options: --privileged --init --shm-size 1g
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: scripts/wheel.sh
      - run: scripts/test-wheel.sh
      - uses: actions/upload-artifact@v4
        with:
          name: wheel
          path: target/wheel/dist/*.whl
          if-no-files-found: error

  # The wheel must also run on a C library and a Python that are older than those of its base.
  wheel-on-oldest:
    needs: wheel
    runs-on: ubuntu-24.04
    container:
      image: ubuntu:22.04
      options: --init --shm-size 1g
    timeout-minutes: 15
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: wheel
      - run: apt-get update -q && apt-get install -qy --no-install-recommends ca-certificates python3-venv
      - run: python3 -m venv environment && environment/bin/pip install ./*.whl
      - run: environment/bin/meltlens init
      - run: environment/bin/python -c 'import meltlens; print(meltlens.run("case.toml", "out", ranks=2).maps.load())'
