name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # What a user does, and the tests that need neither POSIX signals, strace, a browser nor x86 Linux's last digits.
  portable:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-15, windows-2022]
        python: ["3.11", "3.12"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[test]"
      - name: Ray and inline give the same table
        shell: bash
        run: |
          optistudy run quick --out runs/ray
          optistudy run quick --out runs/inline --backend inline
          cmp runs/ray/optima.csv runs/inline/optima.csv
      - name: Tests
        env:
          PYTHONUTF8: "1" # The tests write their own files in the default encoding.
        run: >-
          pytest -n 2 -m "not slow"
          tests/lab tests/search tests/test_units.py
          tests/filament/test_parameters.py tests/filament/test_reference.py tests/filament/test_solver.py
          tests/study/test_study_files.py tests/study/test_tables.py
          tests/dashboard/test_figures.py tests/release/test_spacings.py

  everything:
    runs-on: ubuntu-24.04
    container:
      image: python:3.11-bookworm
      # For Ray's shared memory, and for the tests that trace a run in a network of its own.
      options: --init --shm-size 2g --security-opt seccomp=unconfined --security-opt apparmor=unconfined
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
