name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: make lint
      - run: make test test-slow
      - name: Reproduce the paper's figures
        run: .venv/bin/etptcf reproduce --output runs/paper --quiet
      - uses: actions/upload-artifact@v4
        with:
          name: paper
          path: runs/paper
