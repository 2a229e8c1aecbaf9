# Each target sets up .venv with what it needs.
PYTHON ?= python3
# `make test-all` compiles the CUDA kernels even where there is no GPU. CUDA=cuda12 suits an older
# driver, or a Python for which CuPy has no wheel for CUDA 13.
CUDA ?= cuda13
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -n auto --dist worksteal
BEYOND_CPU := emulated or gpu or jax or torch or wheel

.PHONY: demo check test test-all test-rest oldest lint docs bench

demo: .venv/.has-core
	$(BIN)/gpusimplex demo

# The CPU's tests. They need no CuPy, PyTorch, JAX, C compiler or data.
test: .venv/.has-oracles
	$(BIN)/python -m tests.precompile --cpu
	$(PYTEST) -m "not ($(BEYOND_CPU))"

# The same, without the longest.
check: .venv/.has-oracles
	$(BIN)/python -m tests.precompile --cpu
	$(PYTEST) -m "not (slow or $(BEYOND_CPU))"

test-all: .venv/.has-all-$(CUDA)
	$(BIN)/python -m tests.precompile
	$(PYTEST)

# What `make test` leaves out, and the tests that read the data folder.
test-rest: .venv/.has-all-$(CUDA)
	$(BIN)/python -m tests.precompile
	$(PYTEST) -m "data or $(BEYOND_CPU)"

# The tests on the oldest release of each dependency that the bounds allow. It needs uv.
oldest:
	uv venv --clear --python $(PYTHON) build/oldest
	uv pip install --python build/oldest --resolution lowest-direct --editable ".[test-without-torch,jax,torch,$(CUDA)]"
	build/oldest/bin/python -m tests.precompile
	build/oldest/bin/python -m pytest -n auto --dist worksteal

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy gpusimplex kernels/gpusimplex_kernels
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/hadolint docker/Dockerfile.*

docs: .venv/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

bench: .venv/.has-bench
	$(BIN)/python -m bench.compare

EXTRAS_test := [test]
EXTRAS_all-$(CUDA) := [test-all,$(CUDA)]
EXTRAS_lint := [lint]
EXTRAS_docs := [docs]
EXTRAS_bench := [bench]

.PRECIOUS: .venv/.has-%
.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@

.venv/.has-oracles: .venv/.has-test
	$(BIN)/python -m tests.install
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
