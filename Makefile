# Each target sets up .venv with what it needs.
PYTHON ?= python3
# The tests compile the CUDA kernels even where there is no GPU. CUDA=cuda12 suits an older driver.
CUDA ?= cuda13
BIN := .venv/bin

.PHONY: demo check test oldest lint bench

demo: .venv/.has-core
	$(BIN)/gpusimplex demo

# Without the emulated GPU, the packaging and the longest tests.
check: .venv/.has-test-$(CUDA)
	$(BIN)/python -m tests.precompile --cpu
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow" -k "not (cuda or emulated or device)"

test: .venv/.has-test-$(CUDA)
	$(BIN)/python -m tests.precompile
	$(BIN)/python -m pytest -n auto --dist worksteal

# The tests on the oldest release of each dependency that the bounds allow. It needs uv.
oldest:
	uv venv --clear --python $(PYTHON) build/oldest
	uv pip install --python build/oldest --resolution lowest-direct --editable ".[test-without-torch,torch,$(CUDA)]" "jax>=0.4.35"
	build/oldest/bin/python -m tests.precompile
	build/oldest/bin/python -m pytest -n auto --dist worksteal

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy gpusimplex
	$(BIN)/hadolint docker/Dockerfile.*

bench: .venv/.has-bench
	$(BIN)/python -m bench.compare

EXTRAS_test-$(CUDA) := [test,$(CUDA)]
EXTRAS_lint := [lint]
EXTRAS_bench := [bench]

.PRECIOUS: .venv/.has-%
.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
