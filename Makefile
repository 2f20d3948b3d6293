PYTHON ?= python3
BIN := .venv/bin

# The work is many small FFTs and solves, which BLAS threads slow down.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: backtest benchmark test lint

backtest: .venv/.has-package
	@$(BIN)/python benchmarks/backtest.py

benchmark: .venv/.has-benchmark
	$(BIN)/python benchmarks/speed.py

test: .venv/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@
