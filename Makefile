PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test quick lint bench docs

demo: $(VENV)/.base
	$(BIN)/ridelab run

test: lint
	$(BIN)/python -m compileall -q ridelab/*.py ridelab/gym simulator policies analysis scenarios
	$(BIN)/python -m pytest -n auto --dist worksteal --durations 15

quick: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow" -q

lint: $(VENV)/.dev
	$(BIN)/python tools/link_packages.py
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(VENV)/.dev
	$(BIN)/python tools/link_packages.py
	$(BIN)/zensical build --strict --clean

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
