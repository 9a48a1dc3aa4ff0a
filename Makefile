PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint docs notebooks benchmark examples run-examples

# Train an agent, then print the scoreboard. A second run keeps the agent.
demo: $(VENV)/.train
	$(BIN)/sdaeto train --resume --max-minutes 2.5
	$(BIN)/sdaeto compare --out results/demo-$$(date +%Y%m%d-%H%M%S)

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Build the manual into site/. Any warning, such as a dead link, is an error.
docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Jupyter serves the whole clone, so that the notebooks' links to docs/ work.
notebooks: $(VENV)/.notebooks
	$(BIN)/jupyter lab --ServerApp.root_dir=. notebooks/1-quick-start.ipynb

benchmark: $(VENV)/.benchmark
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/training.py

# In a venv of their own, as these libraries hold back pandas and Pillow.
examples:
	$(MAKE) run-examples VENV=$(VENV)-examples

run-examples: $(VENV)/.examples
	$(BIN)/python -m pytest --noconftest tests/test_examples.py
	@set -e; for script in examples/*.py; do echo "$$script"; $(BIN)/python "$$script"; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One marker per extra.
$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing sdaeto[$*] into $(VENV), which takes a few minutes the first time..."
	$(INSTALL) --editable '.[$*]'
	@touch $@
