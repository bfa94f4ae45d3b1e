PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-all lint floors proto

demo: $(VENV)/installed
	@printf '\n== 1 of 2: Check a SimPy model of a help line against a generated log of its calls.\n\n'
	$(BIN)/simrisk run examples/help_line/check.toml --workers 2
	@printf '\n== 2 of 2: Estimate the wrap-up time, which the log hides, and choose how many agents to add.\n\n'
	$(BIN)/simrisk run examples/help_line/staffing.toml --workers 2

# The tests start hundreds of processes, which are slow if Python may not keep its bytecode.
test: $(VENV)/installed-dev
	$(BIN)/python -m compileall -q core adapters
	$(BIN)/pytest -n 2 -m "not slow"

# The slow tests are few and long, so each process takes the next one only as it needs it.
test-all: test
	$(BIN)/pytest -n 2 -m slow --maxschedchunk 1

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/python proto/generate.py --check

# A quick part of the tests, with the oldest version of each dependency that pyproject.toml allows.
floors:
	$(PYTHON) -m venv $(VENV)-floors
	sed -nE '/^dependencies/,/^]/s/^ +"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > $(VENV)-floors/floors.txt
	$(VENV)-floors/bin/python -m pip install --quiet --no-compile --constraint $(VENV)-floors/floors.txt \
		. pytest hypothesis openpyxl trustme
	PYTHONDONTWRITEBYTECODE= $(VENV)-floors/bin/pytest -q --disable-warnings -p no:cacheprovider tests/data \
		tests/adapters/test_salabim*.py tests/remote/test_guards.py tests/test_charts.py \
		tests/test_docs.py::test_the_tutorial_works_word_for_word

proto: $(VENV)/installed-dev
	$(BIN)/python proto/generate.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed
