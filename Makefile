# `make demo` and `make test` each make their own environment from the pinned versions. PYTHON=... picks the Python.
PYTHON ?= $(shell for p in python3.12 python3.13 python3.11 python3 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint check wheel-check

demo: .venv/.runtime
	$(BIN)/jaxorb run examples/demo.toml --out results/demo

test: .venv/.development
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# What is too long for `make test`: every reference case, the slow tests, the manual's examples and the notebooks.
check: export PATH := $(CURDIR)/$(BIN):$(PATH)
check: .venv/.development
	$(BIN)/python benchmarks/validate.py benchmarks/reference/*.json
	$(BIN)/python -m pytest -q -n 2 -m slow
	JAXORB_QUICK=1 $(BIN)/python -m pytest -q -n 2 --nbmake --nbmake-timeout=1200 notebooks

wheel-check: .venv/.development
	.ci/check-wheel $(BIN)/python

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "jaxorb needs Python 3.11 or later. Name one: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.development: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/.runtime
