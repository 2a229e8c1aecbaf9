name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"] # CuPy for CUDA 13 has no wheel for a newer one
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: bash .ci/run

  cpu-tests:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.15"
      - run: make demo test

  images:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: docker build -f docker/Dockerfile.cpu -t gpusimplex-cpu .
      - run: docker run --rm gpusimplex-cpu | grep 225.6294
      - run: docker build -f docker/Dockerfile.gpu --build-arg GPUS=90 -t gpusimplex .
      - run: docker build -f docker/Dockerfile.gpu --build-arg GPUS=90 --target checks .
      - run: docker run --rm gpusimplex doctor | grep -A1 'for sm_90' | grep shipped

  oldest-dependencies:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install uv && make oldest

  wheel:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, windows-latest, macos-latest]
        python: ["3.11", "3.15"]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip wheel --no-deps --wheel-dir dist . && pip install dist/*.whl
      - name: Run the demo from the wheel, which must compile nothing
        working-directory: ${{ runner.temp }}
        env:
          GPUSIMPLEX_CACHE: ${{ runner.temp }}/cache
        run: |
          gpusimplex demo | grep 225.6294
          test ! -e "$GPUSIMPLEX_CACHE"
          gpusimplex doctor
      - if: matrix.python == '3.11' # the wheel serves any Python
        uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.system }}
          path: dist/*.whl
