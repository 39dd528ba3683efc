PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs constraints bench install

install: $(VENV)/.run

demo: $(VENV)/.run
	$(BIN)/dhc demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# Moves constraints.txt to the newest versions that pyproject.toml allows. Run the tests afterwards.
constraints:
	rm -rf build/newest && $(PYTHON) -m venv build/newest
	build/newest/bin/python -m pip install --quiet --editable '.[dev]'
	build/newest/bin/python -m pip freeze --exclude-editable > constraints.txt

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.solvers $(if $(CASES),--cases $(CASES)) $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@# Others' Sparkplug decoder, for the tests. It pins an old paho-mqtt, so it gets a folder of its own.
	$(BIN)/python -m pip install --quiet --upgrade --no-warn-conflicts --target $(VENV)/sparkplug-peer pysparkplug==0.6.1
	touch $@ $(VENV)/.run
