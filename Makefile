PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
# The tests start the program many times, and it should be compiled only once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo lint test test-all test-install

demo: .venv/runtime
	$(BIN)/wsdcluster demo

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

test: lint
	$(PYTEST) -m "not slow and not data"

# On a fresh clone mypy takes over a minute, so it waits for this target too.
test-all: lint
	$(BIN)/mypy
	$(PYTEST)

# Installs the committed package outside the checkout, with no extras and then with the lowest versions.
test-install:
	PYTHON=$(PYTHON) bash tests/install.sh

# The pip that comes with Python 3.11 takes three times as long to resolve.
$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

# Most of what pip would compile is never imported.
.venv/development: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/runtime
