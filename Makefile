# Each target makes its own virtual environment, so Python 3.11+ and make are all it needs.
PYTHON ?= python3

# Compiling only the modules that get imported, when they do, makes the install quicker.
INSTALL = -m pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/thalweg demo $(ARGS)

test: .venv-dev/installed
	.venv-dev/bin/python -m pytest -n 3 --dist worksteal $(ARGS)

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python $(INSTALL) .
	touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/python $(INSTALL) ".[test,lint]"
	touch $@
