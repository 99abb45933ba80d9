PYTHON ?= python3
BIN := .venv/bin
# pip compiles no bytecode here, so Python must keep its own.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test lint docs

demo: install
	$(BIN)/hydrofpv demo

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --no-compile -c constraints.txt -e ".[dev]"
	touch $@

test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs docs/_build
	@echo "The manual is at docs/_build/index.html"
