# Each target creates the environment that it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# Tests start many processes. Without cached bytecode, each would compile every library again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo check quick-test test lint check-install docs bench clean

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/sondematch --home .demo demo $(ARGS)

# For every change: lint, types, and the tests that start no browser, daemon, or PostgreSQL or Dask cluster.
check: .venv/.dev
	@$(MAKE) --no-print-directory --jobs 2 --output-sync lint quick-test

quick-test: .venv/.dev
	$(PYTEST) -m "not servers" $(ARGS)

test: .venv/.dev
	$(PYTEST) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install: .venv/.dev
	PYTHONPATH=. $(BIN)/python .ci/check_install.py

# The manual as a web site. It fails on a broken link or anchor.
docs: .venv/.docs
	$(BIN)/mkdocs build
	@echo "To read and search it, run $(BIN)/mkdocs serve, or put site/ on any web server."

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv .demo build dist site *.egg-info .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("sondematch needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml setup.py constraints.txt | $(BIN)/python
	@echo "Installing sondematch into .venv (a minute or two, once)"
	$(INSTALL) ".[um]"
	@touch $@

.venv/.dev: pyproject.toml setup.py constraints.txt | $(BIN)/python
	@echo "Installing sondematch and its development tools into .venv (a few minutes, once)"
	$(INSTALL) ".[dev]" --no-compile
	@touch $@ .venv/.installed .venv/.docs

.venv/.docs: pyproject.toml setup.py constraints.txt | $(BIN)/python
	$(INSTALL) ".[docs]"
	@touch $@

.venv/.bench: .venv/.installed
	$(INSTALL) ".[bench,dask,um]"
	@touch $@
