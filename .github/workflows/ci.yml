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
    # The oldest system at hand, since a wheel needs the C library of the one that built it, or a later one.
    runs-on: ubuntu-22.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: scripts/wheel.sh
      - run: scripts/test-wheel.sh
      - uses: actions/upload-artifact@v4
        with:
          name: wheel
          path: target/wheel/dist/*.whl
