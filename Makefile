PYTHON ?= python3
BIN := .venv/bin
PINS := binder/requirements.txt .ci/constraints.txt
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(PINS))
# Two test processes, one thread each, keep two cores busier than one process with two.
WORKERS ?= 2

.PHONY: demo lab test test-long test-install lint docs bench screenshots

demo: .venv/.run
	$(BIN)/geonb demo

lab: .venv/.run
	$(BIN)/geonb lab

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --dist loadgroup -m "not install and not long"

test-long: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --dist loadgroup -m long

test-install: .venv/.test
	$(BIN)/pytest -n $(WORKERS) --dist loadgroup -m install tests/test_binder.py tests/test_install.py

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/mkdocs build
	@echo Open $(CURDIR)/site/index.html

bench: .venv/.test
	for script in benchmarks/bench_*.py; do \
		NUMBA_NUM_THREADS=2 GEONB_PROGRESS=0 $(BIN)/python $$script || exit 1; \
	done

screenshots: .venv/.test
	$(BIN)/python -m tests.browser.screenshots

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("geonb needs Python 3.11 or later. Name one with PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml $(PINS) | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.test: pyproject.toml $(PINS) | $(BIN)/python
	$(INSTALL) -e ".[test,bench,lint]"
	touch $@ .venv/.run

.venv/.docs: pyproject.toml $(PINS) | $(BIN)/python
	$(INSTALL) -e ".[docs]"
	touch $@ .venv/.run
