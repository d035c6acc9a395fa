# Everything is installed into .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: sweep test test-slow check gallery docs manual bench bench-smoke

sweep: .venv/.base
	$(BIN)/fastmc sweep --realizations 2000 --horizon 100

test: .venv/.test
	$(PYTEST) -m "not slow"

test-slow: .venv/.test
	$(PYTEST) -m slow

check: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

gallery: .venv/.base
	$(BIN)/python examples/gallery/draw.py

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site
	@echo "Open site/index.html"

manual: .venv/.test
	$(BIN)/python docs/run_examples.py

bench: .venv/.peers
	@mkdir -p .benchmarks
	$(BIN)/pytest bench --timeout 1800 --benchmark-json .benchmarks/full.json
	$(BIN)/python -m bench.render .benchmarks/full.json

bench-smoke: .venv/.peers
	@mkdir -p .benchmarks
	$(BIN)/pytest bench --timeout 1800 --tiny --benchmark-quiet --benchmark-json .benchmarks/tiny.json
	$(BIN)/python -m bench.render .benchmarks/tiny.json --into .benchmarks/tiny

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastmc needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv. The first time, this takes a few minutes."
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/.test: .venv/.base
	$(BIN)/python -m pip install --quiet -e ".[test]"
	@touch $@

.venv/.docs: .venv/.base
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	@touch $@

.venv/.peers: .venv/.test
	$(BIN)/python -m pip install --quiet -e ".[peers]"
	@touch $@
