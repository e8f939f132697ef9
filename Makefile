PYTHON ?= python3
BIN := .venv/bin
TESTED := .venv/has-dev-stack,desk,lab,models,registry,tracing,test

.PHONY: demo test lint chaos bench generate

demo: .venv/has-dev-stack
	@$(BIN)/credit-worker demo

test: $(TESTED)
	$(BIN)/pytest $(TESTS)

lint: $(TESTED) .venv/has-bench
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python contracts/compatibility.py

chaos: .venv/has-dev-stack
	$(BIN)/python -m testbed.chaos

bench: .venv/has-dev-stack,desk,lab,models,registry,tracing,bench
	$(BIN)/python -m benchmarks

generate: .venv/has-desk,registry
	$(BIN)/python contracts/generate.py
	$(BIN)/python docs/reference.py

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
