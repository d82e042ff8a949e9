# Each target makes its own environment from the pinned versions. PYTHON=... picks the Python, and TESTS=... some tests.
PYTHON ?= $(shell for p in python3.12 python3.13 python3.11 python3 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
PYTHON_3_11 ?= $(shell for p in python3.11 python3 "$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.11*/bin/python; do \
	"$$p" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))' 2>/dev/null && echo "$$p" && break; done)
SLOW ?= slow
BIN := .venv/bin
LOWEST := .venv-lowest
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-lowest lint docs check wheel-check python-3.11

# All stages and workers share what they compile, however small. The folder can be deleted at any time.
JAX_COMPILATION_CACHE_DIR ?= $(CURDIR)/.jax_cache
CACHED := JAX_COMPILATION_CACHE_DIR="$(JAX_COMPILATION_CACHE_DIR)" JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0

demo: .venv/.runtime
	$(BIN)/jaxorb run examples/demo.toml --out results/demo

test: .venv/.test
	$(CACHED) $(BIN)/python -m pytest -q -n 2 --dist loadfile $(TESTS)

# The same tests on the oldest Python, with every dependency at its lower bound in pyproject.toml, and without heyoka.
# This asks whether the libraries fit, so LLVM's optimiser is off: that saves about a quarter of the time.
test-lowest: $(LOWEST)/.installed
	$(CACHED) XLA_FLAGS=--xla_backend_optimization_level=0 $(LOWEST)/bin/python -m pytest -q -n 2 --dist loadfile $(TESTS)

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.development
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html. Search works under $(BIN)/mkdocs serve."

# What is too long for `make test`: reference cases, validation/, the slow tests, the manual's examples, the notebooks.
check: export PATH := $(CURDIR)/$(BIN):$(PATH)
check: .venv/.development .venv/.heyoka
	ls benchmarks/reference/*.json | $(CACHED) xargs -n 10 -P 2 $(BIN)/python benchmarks/validate.py
	$(CACHED) $(BIN)/python -m validation
	$(CACHED) $(BIN)/python -m pytest -q -n 2 -m "$(SLOW)"
	$(CACHED) JAXORB_QUICK=1 $(BIN)/python -m pytest -q -n 2 --nbmake --nbmake-timeout=1200 notebooks

wheel-check: | $(BIN)/python
	.ci/check-wheel $(BIN)/python

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "jaxorb needs Python 3.11 or later. Name one: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test]"
	@touch $@ .venv/.runtime

.venv/.development: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/.test .venv/.runtime

.venv/.heyoka: constraints.txt | .venv/.development
	$(INSTALL) --only-binary heyoka heyoka 2>/dev/null && touch $@ || \
		echo "heyoka could not be installed here. The checks use SciPy and diffrax in its place, and take longer."

python-3.11:
	@test -n "$(PYTHON_3_11)" || { echo "This machine has no Python 3.11. Name one: make PYTHON_3_11=/path/to/python"; exit 1; }

$(LOWEST)/.installed: pyproject.toml | python-3.11 .venv/.development
	"$(PYTHON_3_11)" -m venv --clear --without-pip $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --editable ".[test]"
	@touch $@
