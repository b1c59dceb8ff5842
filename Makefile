PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow quick lint bench survey simulate

demo: .venv/with-base
	$(BIN)/etptcf cloud-shadow configs/beta-0.2.toml --plot

test: .venv/with-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-slow: .venv/with-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m slow

quick: .venv/with-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(addprefix tests/,numerics phases model parents config/test_config.py)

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
	$(BIN)/python benchmarks/simulate_boundaries.py
	$(BIN)/python benchmarks/accuracy.py

# An environment is whole once this stamp is there. One that was cut short while it was made is made again.
.venv/made:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "etptcf needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv --clear .venv
	@touch $@

# Each stamp file stands for the package with one set of extras. A first installation that was cut short may have left
# half a package, so it starts again from nothing.
.venv/with-%: pyproject.toml | .venv/made
	@if [ -e .venv/installing ] && ! ls .venv/with-* >/dev/null 2>&1; then $(PYTHON) -m venv --clear .venv; fi
	@touch .venv/made .venv/installing
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	$(BIN)/python -m compileall -q etptcf_cli
	@mv .venv/installing $@ && touch $@
