PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-bounds test-docker lint docs bench bench-learning

demo: $(VENV)/.product
	$(BIN)/shopmend demo

# The kernels are compiled first, once, and not by every test process.
test: $(VENV)/.tools
	$(BIN)/shopmend compile
	$(BIN)/pytest -q -n 2 --dist worksteal

# Compiles the kernels a second time, with every index checked.
test-bounds: $(VENV)/.tools
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q tests/scheduling/kernels tests/scheduling/solver/test_repair.py tests/scheduling/solver/test_energy.py \
		tests/scheduling/solver/test_weighting.py

test-docker: $(VENV)/.tools
	$(BIN)/pytest -q -m docker tests/docker

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.tools
	$(BIN)/python -m tests.docs.reference
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.search --data $(or $(DATA),$(error name the folder of instances: make bench DATA=...)) $(ARGS)

bench-learning: $(VENV)/.tools
	$(BIN)/python -m benchmarks.learning --data $(or $(DATA),$(error name the folder of instances: make bench-learning DATA=...)) $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	@echo "Installing shopmend and its libraries into $(VENV). This happens once."
	$(BIN)/python -m pip install --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.product
