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
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  wheel:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip wheel --no-deps --wheel-dir dist .
      - name: Run the demo from the wheel, which must compile nothing
        working-directory: ${{ runner.temp }}
        env:
          GPUSIMPLEX_CACHE: ${{ runner.temp }}/cache
        shell: bash
        run: |
          pip install "$GITHUB_WORKSPACE"/dist/*.whl
          gpusimplex demo | grep 225.6294
          test ! -e "$GPUSIMPLEX_CACHE"
      - uses: actions/upload-artifact@v4
        with:
          name: wheel
          path: dist/*.whl
