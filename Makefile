PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test test-quick lint docs check-install

run: .venv/run-ready
	$(BIN)/darp run --out runs/first-day

test: .venv/test-ready
	$(BIN)/python -m pytest

test-quick: .venv/test-ready
	$(BIN)/python -m pytest @tests/quick.txt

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

.venv/test-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@
