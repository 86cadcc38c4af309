PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-install

demo: .venv/runtime
	$(BIN)/wsdcluster demo

test: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2

# Installs the committed package from a wheel and from a git URL, outside the checkout.
test-install:
	PYTHON=$(PYTHON) bash tests/install.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/development: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/runtime
