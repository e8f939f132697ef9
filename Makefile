PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint chaos bench generate

demo: .venv/has-dev-stack
	@$(BIN)/credit-worker demo

test: .venv/has-dev-stack .venv/has-lab .venv/has-models .venv/has-test
	$(BIN)/pytest $(TESTS)

lint: .venv/has-dev-stack .venv/has-lab .venv/has-models .venv/has-test .venv/has-bench
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python contracts/compatibility.py

chaos: .venv/has-dev-stack
	$(BIN)/python -m testbed.chaos

bench: .venv/has-dev-stack .venv/has-lab .venv/has-models .venv/has-bench
	$(BIN)/python -m benchmarks

generate: .venv/has-dev-stack
	$(BIN)/python contracts/generate.py
	$(BIN)/python docs/reference.py

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
