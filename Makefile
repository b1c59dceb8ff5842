PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint bench survey simulate

demo: .venv/with-base
	$(BIN)/etptcf cloud-shadow configs/beta-0.2.toml --plot

test: .venv/with-test
	$(BIN)/pytest -n auto --maxprocesses 4

quick: .venv/with-test
	$(BIN)/pytest -n auto --maxprocesses 4 $(addprefix tests/,numerics phases model parents inputs calculations)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench
	$(BIN)/python benchmarks/speed.py

survey: .venv/with-base
	$(BIN)/python benchmarks/survey.py

simulate: .venv/with-simulate
	$(BIN)/python benchmarks/simulate.py
	$(BIN)/python benchmarks/accuracy.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "etptcf needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# Each stamp file stands for the package with one set of extras.
.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	$(BIN)/python -m compileall -q etptcf_cli
	@touch $@
