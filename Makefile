PYTHON ?= python3
NEW_PYTHON ?= $(shell .ci/find-new-python)
WORKERS ?= 2
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test test-quick test-new-python test-stock-numba test-bounds lint docs check-install

run: .venv/run-ready
	$(BIN)/darp run --out runs/first-day

test: .venv/test-ready
	$(BIN)/python -m pytest --numprocesses $(WORKERS) --dist loadfile

test-quick: .venv/test-ready
	$(BIN)/python -m pytest @tests/quick.txt

# This run does not check types, so that kernels are also tested as users call them.
test-new-python: .venv/new-python-ready
	DARP_CHECK_TYPES=0 .venv/new-python/bin/python -m pytest @tests/pins.txt

test-stock-numba: .venv/test-ready
	DARP_STOCK_NUMBA=1 $(BIN)/python -m pytest @tests/pins.txt tests/_numba/test_extensions.py

test-bounds: .venv/test-ready
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest @tests/pins.txt

lint: .venv/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs-ready
	rm -rf build/docs
	$(BIN)/python -m sphinx --fail-on-warning --quiet --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html
	@echo "The manual is in build/docs/index.html"

check-install:
	PYTHON=$(PYTHON) .ci/check-install

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-ready: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/docs-ready: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[docs]"
	touch $@

.venv/new-python-ready: pyproject.toml | $(BIN)/python
	"$(NEW_PYTHON)" -m venv --clear .venv/new-python
	.venv/new-python/bin/python -m pip install --quiet --editable . hypothesis pytest pytest-timeout
	touch $@

.venv/test-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@
