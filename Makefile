PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-heavy fuzz benchmark lint docs wheels install

demo: $(VENV)/.core
	$(BIN)/lmadapt demo -o exp/demo

test: $(VENV)/.development
	$(BIN)/pytest -n auto --dist worksteal

test-heavy: $(VENV)/.heavy
	LMADAPT_TEST_MODELS=$(VENV)/models $(BIN)/pytest -n auto -m heavy tests

fuzz: $(VENV)/.development
	FUZZ_EXAMPLES=2000 NUMBA_BOUNDSCHECK=1 $(BIN)/pytest tests/fuzz

benchmark: $(VENV)/.development
	$(BIN)/python -m benchmarks

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

wheels: $(VENV)/.development
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python tools/check_wheels.py

install: $(VENV)/.core

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.core

$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.core

$(VENV)/.heavy: $(VENV)/.development tests/support/pretrained.py
	$(BIN)/python -m pip install --quiet --editable '.[whisper,neural]' 'torch==2.13.0'
	$(BIN)/python -m tests.support.pretrained $(VENV)/models
	touch $@
