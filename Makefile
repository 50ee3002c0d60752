PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test serve lint benchmarks

run: $(VENV)/.core
	$(BIN)/adaptive-sis compare --assortativity 0.3 --runs 1000 --seed 1 --out results/paper

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto

serve: $(VENV)/.viz
	$(BIN)/adaptive-sis serve

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.dev
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.13")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.viz $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.core
