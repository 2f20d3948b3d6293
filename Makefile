PYTHON ?= python3
BIN := .venv/bin

# The work is many small FFTs and solves, which BLAS threads slow down.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: backtest benchmark quick test invariants test-oldest lint docs notebooks

backtest: .venv/.has-package
	@$(BIN)/python benchmarks/backtest.py

benchmark: .venv/.has-benchmark
	$(BIN)/python benchmarks/speed.py

quick: .venv/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test: .venv/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

# The laws of tests/invariants on COUNT scenarios. The seeds are new unless FIRST_SEED is given.
COUNT ?= 2000
FIRST_SEED ?=

invariants: .venv/.has-test
	$(BIN)/python -m tests.invariants $(FIRST_SEED) --count $(COUNT)

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src

docs: .venv/.has-docs
	$(BIN)/mkdocs build --strict

notebooks: .venv/.has-test
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace notebooks/*.ipynb

# The tests on the lowest versions that pyproject.toml allows. It needs Python 3.11 or 3.12.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install -q -c tests/oldest.txt -e ".[test]"
	.venv-oldest/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@
