name: tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  everything:
    name: All checks on Linux
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      # PyPI's build of torch for Linux brings several GB of CUDA libraries, and this one does not.
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last of these becomes python3.
          python-version: |
            3.13
            3.11
      - run: .ci/run

  same-runs:
    name: Same days and runs on ${{ matrix.system }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --editable . hypothesis pytest pytest-timeout
      - name: Play a day and audit it
        run: |
          darp run --out runs/first-day
          darp check runs/first-day
      - name: Check the pinned days and runs, and the threads
        run: python -m pytest @tests/pins.txt tests/_numba/test_extensions.py
