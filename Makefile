PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest-numba

.PHONY: demo test test-heavy test-oldest-numba fuzz benchmark lint docs wheels install

demo: $(VENV)/.core
	$(BIN)/lmadapt demo -o exp/demo

test: $(VENV)/.development
	$(BIN)/pytest -n auto --dist worksteal

test-heavy: $(VENV)/.heavy
	LMADAPT_TEST_MODELS=$(VENV)/models $(BIN)/pytest -n auto -m heavy tests

# `make test` has the newest Numba. These tests reach its private parts and the main kernels.
test-oldest-numba: $(OLDEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/pytest -n 2 --dist loadfile \
		tests/internal/test_jit.py tests/data/test_corpus.py tests/lm/ngram/test_estimation.py \
		tests/lattice/test_search.py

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

$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install --quiet --editable . \
		hypothesis pytest pytest-timeout pytest-xdist \
		"$$(sed -n 's/^ *"numba>=\(.*\)",$$/numba==\1/p' pyproject.toml)"
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@ $(VENV)/.core

$(VENV)/.heavy: $(VENV)/.development tests/support/pretrained.py
	$(BIN)/python -m pip install --quiet --editable '.[whisper,neural]' 'torch==2.13.0'
	$(BIN)/python -m tests.support.pretrained $(VENV)/models
	touch $@
