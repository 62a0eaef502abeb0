PYTHON ?= python3
BIN := .venv/bin

.PHONY: study test lint docs wheel benchmark

study: .venv/installed
	$(BIN)/python studies/rts24_dtr_plus.py $(ARGS)

test: .venv/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

docs: .venv/installed-docs
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs docs/_build

# Checks that the wheel runs away from the checkout.
wheel: .venv/installed
	.ci/check-wheel $(BIN)/python

benchmark: .venv/installed-benchmark
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
