# Needs Python 3.11 or later. To choose one: make PYTHON=/path/to/python

NEW_ENOUGH = import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$python && break; done)
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test test-long lint bench bench-long bench-mutants

demo: .venv/has-indoubt
	$(BIN)/indoubt run 3pc/elects-and-commits

test: .venv/has-tools
	$(BIN)/pytest -n 4

test-long: .venv/has-tools
	$(BIN)/pytest -m long

lint: .venv/has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: .venv/has-tools
	$(BIN)/python benchmarks/pairs.py; missed=$$?; $(BIN)/python benchmarks/programs.py && exit $$missed

bench-long: .venv/has-indoubt
	$(BIN)/python benchmarks/footprint.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/endurance.py

bench-mutants: .venv/has-indoubt
	$(BIN)/python benchmarks/mutants.py two_phase/ three_phase/ four_phase/ presumed/ switching/ \
		merged/ emulated/ xa/ local.py:LocalTransaction rounds.py replicated.py

# pip is the last thing that venv makes, so a half-made .venv is made again.
$(BIN)/pip:
	$(or $(PYTHON),$(error Python 3.11 or later is needed. Name it: make PYTHON=/path/to/python)) -m venv .venv

.venv/has-indoubt: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

.venv/has-tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/has-indoubt
